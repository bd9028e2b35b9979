/* Freshness in the hub, on simulated clocks. */
#include "model/hub.h"
#include "support.h"

#define DAY (86400 * SEC)
#define HOUR (3600 * SEC)

static const channel_id temp = CHANNEL(TEMP, STAT_VALUE), light = CHANNEL(LIGHT, STAT_VALUE);
static const struct parameter period = { .name = "period", .min = 1, .max = 10 };

static struct rig {
    struct hub *hub;
    struct device_spec spec;
    struct device *device;
    struct instant now;
    struct tap tap;
    unsigned blocks, requests;
    bool late;
} rig;

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    rig.blocks++;
    rig.late = late;
}

static int set_up(void **state)
{
    rig = (struct rig){
        .hub = hub_new(),
        .spec = { .name = "room", .offer = { .parameters = &period, .parameter_count = 1 } },
        .now = { 5 * SEC, 1700000000 * SEC },
        .tap.on_block = on_block,
    };
    rig.device = hub_add(rig.hub, &rig.spec);
    channel_set_add(&rig.tap.channels, temp);
    device_attach(rig.device, &rig.tap);
    return 0;
}

static int tear_down(void **state)
{
    tap_detach(&rig.tap);
    hub_remove(rig.hub, rig.device);
    hub_free(rig.hub);
    return 0;
}

static void pass(int64_t span_ns)
{
    rig.now.mono_ns += span_ns;
    rig.now.utc_ns += span_ns;
}

#define ROW(channel, value, age_ns, ...)                    \
    (&(struct block){ .channel_count = 1,                   \
                      .channels = &(channel),               \
                      .rows = 1,                            \
                      .values = &(float){ value },          \
                      .time_ns = rig.now.utc_ns - (age_ns), \
                      __VA_ARGS__ })
#define publish(...) device_publish(rig.device, ROW(__VA_ARGS__), rig.now)

static struct reading reading(channel_id channel)
{
    return device_read(rig.device, channel, rig.now.mono_ns);
}

static struct device_health health(void)
{
    return device_health(rig.device, rig.now.mono_ns);
}

static void assert_lasts(channel_id channel, int64_t span_ns)
{
    pass(span_ns);
    assert_int_equal(reading(channel).quality, QUALITY_GOOD);
    pass(1);
    assert_int_equal(reading(channel).quality, QUALITY_STALE);
}

static void nothing_is_known_at_first(void **state)
{
    assert_int_equal(reading(temp).quality, QUALITY_NONE);
    assert_int_equal(health().quality, QUALITY_NONE);
}

static void a_value_lasts_three_periods_or_as_configured(void **state)
{
    device_set_period(rig.device, 0.1);
    publish(temp, 20, 0);
    assert_lasts(temp, 3 * SEC);
    device_set_period(rig.device, 10);
    publish(temp, 20, 0);
    assert_lasts(temp, 30 * SEC);
    rig.spec.stale_after_s = 2;
    publish(temp, 20, 0);
    assert_lasts(temp, 2 * SEC);
    assert_int_equal(health().quality, QUALITY_STALE);
}

static void age_counts_from_measurement(void **state)
{
    publish(temp, 20, 2 * SEC);
    assert_false(rig.late);
    assert_int_equal(reading(temp).age_ns, 2 * SEC);
    assert_lasts(temp, SEC);
}

static void a_lively_device_does_not_keep_a_dead_channel_fresh(void **state)
{
    publish(temp, 20, 0, .report_s = 10);
    pass(29 * SEC);
    publish(light, 1, 0);
    assert_lasts(temp, SEC);
    assert_int_equal(health().quality, QUALITY_GOOD);
}

static void a_slow_channel_goes_stale_with_its_device(void **state)
{
    publish(temp, 20, 0, .report_s = 600);
    assert_lasts(temp, 3 * SEC);
}

static void late_data_never_looks_current(void **state)
{
    publish(temp, 20, HOUR);
    assert_true(rig.late);
    assert_int_equal(reading(temp).quality, QUALITY_STALE);
    assert_int_equal(reading(temp).time_ns, rig.now.utc_ns - HOUR);
    assert_int_equal(health().quality, QUALITY_STALE);
    assert_int_equal(health().late_rows, 1);
}

static void an_older_row_does_not_replace_a_newer(void **state)
{
    publish(temp, 21, 0);
    publish(temp, 20, SEC);
    assert_true(rig.late);
    assert_near(reading(temp).value, 21, 0);
}

static void history_is_late_even_while_it_is_the_best_value(void **state)
{
    rig.spec.stale_after_s = 7200;
    device_publish_history(rig.device, ROW(temp, 20, HOUR), rig.now);
    assert_true(rig.late);
    assert_int_equal(reading(temp).age_ns, HOUR);
    assert_lasts(temp, HOUR);
}

static void a_clock_step_changes_no_age_and_blocks_no_value(void **state)
{
    static const int64_t steps_ns[] = { DAY, -2 * DAY };

    for (size_t i = 0; i < ARRAY_SIZE(steps_ns); i++) {
        publish(temp, 20, 0);
        rig.now.utc_ns += steps_ns[i];
        pass(SEC);
        assert_int_equal(reading(temp).age_ns, SEC);
        publish(temp, 21, 0);
        assert_false(rig.late);
        assert_near(reading(temp).value, 21, 0);
        assert_lasts(temp, 3 * SEC);
    }
}

static void a_row_from_the_future_ages_and_gives_way(void **state)
{
    publish(temp, 99, -DAY);
    assert_lasts(temp, 3 * SEC);
    publish(temp, 20, 0);
    assert_false(rig.late);
    assert_near(reading(temp).value, 20, 0);
}

static void expiry_lasts_until_each_channel_is_heard_again(void **state)
{
    publish(temp, 20, 0);
    device_expire(rig.device);
    assert_int_equal(health().quality, QUALITY_STALE);
    publish(light, 1, 0);
    assert_int_equal(reading(light).quality, QUALITY_GOOD);
    assert_int_equal(reading(temp).quality, QUALITY_STALE);
}

static void a_failed_reading_hides_the_last_good_one(void **state)
{
    publish(temp, 20, 0);
    publish(temp, 0, 0, .quality = &(uint8_t){ QUALITY_BAD });
    assert_int_equal(reading(temp).quality, QUALITY_BAD);
    assert_int_equal(health().bad_rows, 1);
}

static void a_tap_gets_only_what_it_names(void **state)
{
    publish(light, 1, 0);
    assert_int_equal(rig.blocks, 0);
    assert_true(channel_set_has(device_channels(rig.device), light));
    publish(temp, 20, 0);
    tap_detach(&rig.tap);
    publish(temp, 20, 0);
    assert_int_equal(rig.blocks, 1);
}

static void a_new_device_hides_the_old_of_its_name(void **state)
{
    struct device *newer = hub_add(rig.hub, &rig.spec);

    assert_ptr_equal(hub_find(rig.hub, "room"), newer);
    hub_remove(rig.hub, newer);
    assert_ptr_equal(hub_find(rig.hub, "room"), rig.device);
    assert_null(hub_find(rig.hub, "pump"));
}

static int on_request(struct controls *controls, const struct request *request)
{
    rig.requests++;
    return 0;
}

static int set_parameter(size_t index, double value)
{
    return device_request(
        rig.device, &(struct request){ .kind = REQUEST_PARAMETER, .parameter = { index, value } });
}

static void a_source_sees_only_requests_in_range(void **state)
{
    static struct controls controls = { .request = on_request };

    assert_int_equal(set_parameter(0, 5), -ENOTSUP);
    device_set_controls(rig.device, &controls);
    assert_int_equal(set_parameter(1, 5), -ENOTSUP);
    assert_int_equal(set_parameter(0, 11), -ERANGE);
    assert_int_equal(set_parameter(0, NAN), -ERANGE);
    assert_int_equal(set_parameter(0, 5), 0);
    assert_int_equal(rig.requests, 1);
}

static void a_problem_is_news_once(void **state)
{
    assert_false(device_set_problem(rig.device, NULL));
    assert_true(device_set_problem(rig.device, "unplugged"));
    assert_false(device_set_problem(rig.device, "unplugged"));
    assert_string_equal(health().problem, "unplugged");
    assert_true(device_set_problem(rig.device, NULL));
    assert_null(health().problem);
}

#define TEST(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(nothing_is_known_at_first),
        TEST(a_value_lasts_three_periods_or_as_configured),
        TEST(age_counts_from_measurement),
        TEST(a_lively_device_does_not_keep_a_dead_channel_fresh),
        TEST(a_slow_channel_goes_stale_with_its_device),
        TEST(late_data_never_looks_current),
        TEST(an_older_row_does_not_replace_a_newer),
        TEST(history_is_late_even_while_it_is_the_best_value),
        TEST(a_clock_step_changes_no_age_and_blocks_no_value),
        TEST(a_row_from_the_future_ages_and_gives_way),
        TEST(expiry_lasts_until_each_channel_is_heard_again),
        TEST(a_failed_reading_hides_the_last_good_one),
        TEST(a_tap_gets_only_what_it_names),
        TEST(a_new_device_hides_the_old_of_its_name),
        TEST(a_source_sees_only_requests_in_range),
        TEST(a_problem_is_news_once),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
