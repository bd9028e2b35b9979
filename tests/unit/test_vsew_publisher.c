/* From decoded VSEW messages to blocks: each frame once, with its own time. */
#include "source/vsew/publisher.h"
#include "support.h"

#define NOW (1700000000 * SEC)
#define HOUR (3600 * SEC)
#define RAW_VELOCITY_X 0xA001

enum { FRAMES_MAX = 4000 };

static const channel_id vel_x = CHANNEL(VEL_X, STAT_VALUE), temp = CHANNEL(TEMP, STAT_VALUE);

static struct rig {
    struct hub *hub;
    struct device_spec spec;
    struct device *device;
    struct tap tap;
    struct vsew_publisher publisher;
    bool retained;

    unsigned passed[FRAMES_MAX]; /* how often each frame came; its value is its number */
    unsigned blocks, gaps, late_rows, bad_rows;
    int64_t last_ns;
} rig;

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    rig.blocks++;
    rig.gaps += block->gap;
    rig.late_rows += late * (unsigned)block->rows;
    rig.last_ns = block_row_time(block, block->rows - 1);
    for (size_t row = 0; row < block->rows && block->channels[0] == vel_x; row++)
        if (block_is_good(block, 0))
            rig.passed[lroundf(block_value(block, row, 0))]++;
        else
            rig.bad_rows++;
}

static void start(void)
{
    rig.device = hub_add(rig.hub, &rig.spec);
    device_attach(rig.device, &rig.tap);
    vsew_publisher_init(&rig.publisher, rig.device, false);
}

static void stop(void)
{
    vsew_publisher_clear(&rig.publisher);
    tap_detach(&rig.tap);
    hub_remove(rig.hub, rig.device);
}

static void restart(void)
{
    AUTO_JSON cJSON *saved = vsew_publisher_save(&rig.publisher, "CI0042");
    AUTO_FREE char *text = cJSON_PrintUnformatted(saved);
    AUTO_JSON cJSON *loaded = cJSON_Parse(text);

    stop();
    start();
    assert_int_equal(vsew_publisher_restore(&rig.publisher, "CI0042", loaded), 0);
}

static int set_up(void **state)
{
    rig = (struct rig){ .hub = hub_new(), .spec.name = "floor", .tap.on_block = on_block };
    channel_set_add(&rig.tap.channels, vel_x);
    channel_set_add(&rig.tap.channels, temp);
    start();
    return 0;
}

static int tear_down(void **state)
{
    stop();
    hub_free(rig.hub);
    return 0;
}

static bool take(struct vsew_message message)
{
    return vsew_publisher_take(&rig.publisher, &message, rig.retained, (struct instant){ 0, NOW });
}

/* Frames a second apart. */
static struct vsew_message frames(int64_t start_ns, uint32_t first, uint32_t count)
{
    struct vsew_message message = { .type = VSEW_DATA };

    message.data = (struct vsew_data){ start_ns,        first,       1, .manifest = RAW_VELOCITY_X,
                                       .frames = count, .columns = 1 };
    for (uint32_t i = 0; i < count; i++)
        message.data.values[i] = (float)(first + i) / 1000;
    return message;
}

static struct vsew_message vitals(int64_t utc_ns, int32_t clock_error_s)
{
    return (struct vsew_message){ VSEW_VITALS, .vitals = { utc_ns, clock_error_s, 3.7F, 21.3F } };
}

static void each_frame_passes_once_in_any_order_and_across_restarts(void **state)
{
    uint64_t seed = 4;
    bool sent[FRAMES_MAX] = { 0 };

    for (int i = 0; i < 600; i++) {
        uint32_t record = random_below(&seed, 4), count = random_below(&seed, 24);
        uint32_t first = 1000 * record + random_below(&seed, 1000 - count);
        bool fresh = false;

        for (uint32_t frame = first; frame < first + count; frame++) {
            fresh |= !sent[frame];
            sent[frame] = true;
        }
        assert_int_equal(take(frames(NOW - 9 * HOUR + record * VSEW_TICK, first, count)), fresh);
        if (i % 50 == 0)
            restart();
    }
    for (size_t frame = 0; frame < FRAMES_MAX; frame++)
        assert_int_equal(rig.passed[frame], sent[frame]);
}

static void only_a_break_in_the_series_is_a_gap(void **state)
{
    take(frames(NOW - HOUR, 0, 10));
    take(frames(NOW - HOUR, 5, 10));
    assert_int_equal(rig.gaps, 1);
    take(frames(NOW - HOUR, 20, 10));
    assert_int_equal(rig.gaps, 2);
    assert_int_equal(rig.publisher.gaps, 1);
    take(frames(NOW - HOUR, 0, 30));
    assert_int_equal(rig.last_ns, NOW - HOUR + 19 * SEC);
    assert_int_equal(rig.publisher.seen.count, 1);
    assert_int_equal(rig.publisher.repeated_frames, 30);
}

static void a_full_list_of_frames_forgets_the_oldest_and_loses_nothing(void **state)
{
    for (int i = 0; i <= VSEW_RUNS_MAX; i++)
        assert_true(take(frames(NOW - 9 * HOUR + i * SEC, 0, 1)));
    assert_int_equal(rig.publisher.seen.count, VSEW_RUNS_MAX);
    assert_int_equal(rig.publisher.seen.forgotten, 1);
    restart();
    assert_false(take(frames(NOW - 9 * HOUR + SEC, 0, 1)));
    assert_true(take(frames(NOW - 9 * HOUR, 0, 1)));
    assert_false(take(frames(NOW - 9 * HOUR, 0, 1)));
}

static void a_damaged_list_of_frames_keeps_what_came_before(void **state)
{
    static const char *const texts[] = { "1,2,3,4;5,6,7", "1,2,3,4;x", "1,2,3,4;1,70000,3,4;",
                                         "1,2,3,4;2,2,4,3;", "1,2,3,4;-1,2,3,4;" };

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        assert_int_equal(vsew_seen_parse(&rig.publisher.seen, texts[i]), -EBADMSG);
        assert_int_equal(rig.publisher.seen.count, 1);
        vsew_seen_clear(&rig.publisher.seen);
    }
}

static void frames_that_waited_in_memory_are_history(void **state)
{
    take(frames(NOW - 100 * SEC, 0, 100));
    assert_int_equal(rig.late_rows, 98);
    assert_int_equal(rig.blocks, 2);
    assert_int_equal(rig.gaps, 1);
    assert_near(device_read(rig.device, vel_x, 0).value, 99, 1e-4);
}

static void fresh_vitals_do_not_make_old_data_current(void **state)
{
    take(vitals(NOW, 0));
    take(frames(NOW - HOUR, 0, 10));
    assert_int_equal(device_read(rig.device, temp, 0).quality, QUALITY_GOOD);
    assert_int_equal(device_read(rig.device, vel_x, 0).quality, QUALITY_STALE);
}

static void a_value_that_is_no_number_spoils_its_row_alone(void **state)
{
    struct vsew_message message = frames(NOW - HOUR, 0, 10);

    message.data.values[3] = NAN;
    message.data.values[4] = INFINITY;
    take(message);
    assert_int_equal(rig.bad_rows, 2);
    assert_int_equal(rig.passed[2] + rig.passed[5], 2);
    assert_int_equal(rig.gaps, 1);
}

static void the_clock_error_moves_times_but_not_identity(void **state)
{
    take(vitals(NOW, 7));
    take(frames(NOW - HOUR, 0, 1));
    assert_int_equal(rig.last_ns, NOW - HOUR);
    restart();
    rig.publisher.correct_clock = true;
    take(frames(NOW - HOUR, 1, 1));
    assert_int_equal(rig.last_ns, NOW - HOUR + 8 * SEC);
    take(vitals(NOW + SEC, -2));
    assert_int_equal(rig.last_ns, NOW - SEC);
    take(frames(NOW - HOUR, 0, 3));
    assert_int_equal(rig.last_ns, NOW - HOUR);
    assert_int_equal(rig.passed[0] + rig.passed[1], 2);
    assert_int_equal(rig.gaps, 3);
}

static void staleness_follows_two_pauses_that_agree(void **state)
{
    static const struct {
        int64_t ago_ns, stale_after_ns;
    } visits[] = { { 90 * HOUR, 180 * SEC }, { 89 * HOUR, 180 * SEC }, { 88 * HOUR, 3 * HOUR },
                   { 2 * HOUR, 3 * HOUR },   { HOUR, 3 * HOUR },       { HOUR - SEC, 3 * HOUR } };

    for (size_t i = 0; i < ARRAY_SIZE(visits); i++) {
        take(vitals(NOW - visits[i].ago_ns, 0));
        restart();
        assert_int_equal(device_health(rig.device, 0).stale_after_ns, visits[i].stale_after_ns);
    }
}

static void retained_copies_restore_readings_without_passing_on(void **state)
{
    take(vitals(NOW - 9 * SEC, 0));
    take(frames(NOW - 20 * SEC, 0, 10));
    restart();
    rig.blocks = 0;
    assert_false(take(vitals(NOW - 9 * SEC, 0)));
    rig.retained = true;
    assert_false(take(vitals(NOW - 9 * SEC, 0)));
    assert_false(take(frames(NOW - 20 * SEC, 0, 10)));
    assert_int_equal(rig.blocks, 0);
    assert_int_equal(device_read(rig.device, temp, 0).age_ns, 9 * SEC);
    assert_int_equal(device_read(rig.device, vel_x, 0).age_ns, 11 * SEC);
}

static void a_retained_copy_from_the_future_is_not_the_present(void **state)
{
    rig.retained = true;
    take(frames(NOW + HOUR, 0, 1));
    assert_int_equal(rig.passed[0], 1);
    assert_int_equal(device_read(rig.device, vel_x, 0).quality, QUALITY_STALE);
    rig.retained = false;
    take(frames(NOW + HOUR, 1, 1));
    assert_int_equal(device_read(rig.device, vel_x, 0).quality, QUALITY_GOOD);
}

static void a_frame_from_the_future_gives_way_to_a_recent_one(void **state)
{
    take(frames(NOW + 24 * HOUR, 7, 1));
    take(frames(NOW - HOUR, 0, 2));
    assert_near(device_read(rig.device, vel_x, 0).value, 7, 1e-3);
    take(frames(NOW - 4 * SEC, 0, 4));
    assert_near(device_read(rig.device, vel_x, 0).value, 3, 1e-3);
    assert_int_equal(rig.late_rows, 2 + 2);
}

static void the_driver_and_the_codec_name_columns_alike(void **state)
{
    struct vsew_column columns[VSEW_COLUMNS_MAX];
    channel_id channels[VSEW_COLUMNS_MAX];

    for (unsigned mode = 0; mode < 6; mode++) {
        uint16_t manifest = (uint16_t)(mode * VSEW_VELOCITY | (mode < 4 ? 0x1FF : 7));

        assert_int_equal(vsew_channels(manifest, channels), vsew_columns(manifest, columns));
        for (size_t i = 0; i < vsew_columns(manifest, columns); i++) {
            assert_string_equal(CHANNEL_NAME(channels[i]), columns[i].name);
            assert_true(strlen(columns[i].name) <= CHANNEL_NAME_MAX);
        }
    }
}

#define TEST(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(each_frame_passes_once_in_any_order_and_across_restarts),
        TEST(only_a_break_in_the_series_is_a_gap),
        TEST(a_full_list_of_frames_forgets_the_oldest_and_loses_nothing),
        TEST(a_damaged_list_of_frames_keeps_what_came_before),
        TEST(frames_that_waited_in_memory_are_history),
        TEST(fresh_vitals_do_not_make_old_data_current),
        TEST(a_value_that_is_no_number_spoils_its_row_alone),
        TEST(the_clock_error_moves_times_but_not_identity),
        TEST(staleness_follows_two_pauses_that_agree),
        TEST(retained_copies_restore_readings_without_passing_on),
        TEST(a_retained_copy_from_the_future_is_not_the_present),
        TEST(a_frame_from_the_future_gives_way_to_a_recent_one),
        cmocka_unit_test(the_driver_and_the_codec_name_columns_alike),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
