/* Which rows an alarm's capture has. Each row's value is its number, at 1 kHz from START. */
#include "sink/history/capturer.h"
#include "support.h"

#define START (1700000000 * SEC)

static struct {
    struct monitor_spec monitor;
    struct device_spec spec;
    struct capturer capturer;
    int64_t row, step_ns;
    bool gap;
    unsigned captures, rows;
    float first, last;
} rig;

static void on_capture(struct capturer *capturer, uint64_t id, struct buffer *bytes)
{
    struct reader in = reader_over(bytes->data + 1, bytes->size - 1);
    struct capture_run run;

    rig.captures++;
    for (rig.rows = 0; capture_run_decode(&in, &run) == 0;)
        for (size_t row = 0; row < run.rows; row++) {
            assert_true(isnan(read_f32le(&in)));
            rig.last = read_f32le(&in);
            assert_true(isnan(read_f32le(&in)));
            assert_int_equal(capture_row_time(&run, row),
                             START + rig.step_ns + (int64_t)rig.last * MSEC);
            rig.first = rig.rows++ ? rig.first : rig.last;
        }
    assert_int_equal(in.left, 0);
    buffer_free(bytes);
}

static void begin(int hold)
{
    memset(&rig, 0, sizeof rig);
    rig.monitor = (struct monitor_spec){ .limits = { { CHANGE_CHANNEL, .hold = hold } },
                                         .limit_count = 1,
                                         .capture_s = 10 };
    rig.spec = (struct device_spec){ .window_s = 1, .monitor = &rig.monitor };
    rig.capturer = (struct capturer){ &rig.spec, on_capture };
    capturer_start(&rig.capturer);
}

static int finish(void **state)
{
    capturer_stop(&rig.capturer);
    return 0;
}

static int64_t time_of(int64_t row)
{
    return START + rig.step_ns + row * MSEC;
}

static void play_until(int64_t end, bool late)
{
    float values[50];

    for (; rig.row < end; rig.row += 50, rig.gap = false) {
        for (int i = 0; i < 50; i++)
            values[i] = (float)(rig.row + i);
        capturer_take(&rig.capturer,
                      &(struct block){ 1, &(channel_id){ CHANNEL(ACC_Y, STAT_VALUE) }, NULL, 50,
                                       values, time_of(rig.row), 0.001, 1000, .gap = rig.gap },
                      late);
    }
}

/* The first window that reached the level begins with the row `first`. */
static bool rise(int64_t first, int64_t now_ns)
{
    struct event event = { EVENT_ALARM, .time_ns = time_of(rig.row - 1),
                           .finding = { LEVEL_WARNING, time_of(first + 1000),
                                        rig.monitor.limits } };

    return capturer_estimate(&rig.capturer, &event) > 0 &&
           capturer_begin(&rig.capturer, &event, 7, now_ns);
}

#define assert_capture(count, first_row, last_row)                                      \
    assert_true(rig.captures == 1 && rig.rows == (count) && rig.first == (first_row) && \
                rig.last == (last_row))

static void half_is_from_before_the_first_window_whatever_the_hold(void **state)
{
    for (int hold = 1; hold <= 125; hold *= 5) {
        begin(hold);
        play_until(200000 + hold * 1000, false);
        assert_true(rise(200000, 0));
        assert_int_equal(capturer_is_taking(&rig.capturer, 7), hold <= 5);
        play_until(400000, false);
        assert_capture(10000, 195000, 204999);
        assert_true(rig.capturer.recent.run_count <= (size_t)(MAX(hold, 5) + 5) * 2 + 3);
        finish(NULL);
    }
}

static void holes_history_and_clock_steps_leave_the_rows_their_times(void **state)
{
    begin(5);
    play_until(18000, false);
    rig.row = 0;
    play_until(3000, true);
    rig.row = 19000;
    rig.gap = true;
    play_until(23000, false);
    assert_true(rise(20000, 0));
    rig.step_ns = -3600 * SEC;
    capturer_follow_step(&rig.capturer, rig.step_ns);
    play_until(30000, false);
    assert_capture(9000, 15000, 24999);
}

static void a_stream_that_stops_gives_what_it_had(void **state)
{
    begin(5);
    play_until(4000, false);
    assert_true(rise(1000, 0));
    capturer_settle(&rig.capturer, 14 * SEC);
    assert_int_equal(rig.captures, 0);
    capturer_settle(&rig.capturer, 15 * SEC);
    assert_capture(4000, 0, 3999);
    assert_false(rise(60000, 0));
}

static void six_come_in_a_row_and_then_one_in_two_hours(void **state)
{
    begin(5);
    play_until(30000, false);
    for (int i = 0; i < 7; i++)
        assert_int_equal(rise(24000, SEC), i < 6);
    assert_false(rise(24000, 7200 * SEC));
    assert_true(rise(24000, 7201 * SEC));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(half_is_from_before_the_first_window_whatever_the_hold),
        cmocka_unit_test_teardown(holes_history_and_clock_steps_leave_the_rows_their_times, finish),
        cmocka_unit_test_teardown(a_stream_that_stops_gives_what_it_had, finish),
        cmocka_unit_test_teardown(six_come_in_a_row_and_then_one_in_two_hours, finish),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
