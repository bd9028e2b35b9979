/* What a virtual Wilow makes of maxima, minima, RMS and events when it sends less than it gets. */
#include "wilow_bench.h"

static channel_id source;

static void send_only(const char *name, struct beanair_daq daq)
{
    source = bench.plan.channels[0].source = (channel_id)channel_find(name);
    channel_set_add(&bench.tap.channels, source);
    bench.state.channels[BEANAIR_X].enabled = bench.state.channels[BEANAIR_Y].enabled = false;
    bench.frame_count = 0;
    set_mode(daq);
}

/* Each digit is a row's value. */
static void play_digits(const char *digits, double rate_hz)
{
    for (; *digits; digits++) {
        struct block block = { 1,
                               &source,
                               .rows = 1,
                               .values = &(float){ (float)(*digits - '0') },
                               .time_ns = bench.now.utc_ns,
                               .period_s = 1 / rate_hz,
                               .rate_hz = rate_hz };

        device_publish(bench.device, &block, bench.now);
        pass_time(seconds_to_ns(block.period_s));
    }
}

/* "second:value" for each reading. */
static void assert_readings(const char *expected)
{
    char text[256] = "";

    for (const struct beanair_data *data = bench.frames; data < bench.frames + bench.frame_count;
         data++)
        if (!beanair_is_stream(data->type))
            snprintf(text + strlen(text), sizeof text - strlen(text), "%d:%g ",
                     (int)(data->reading.time_s - START_S), data->reading.milli / 1000.0);
    assert_string_equal(text, expected);
}

static const struct beanair_daq ldc = { BEANAIR_MODE_LDC, .cycle_s = 4 };

static void a_reading_stands_for_its_whole_cycle(void **state)
{
    send_only("acc_x_max", ldc);
    play_digits("115111211", 1);
    assert_readings("0:1 4:5 8:2 ");
    send_only("acc_x_min", ldc);
    play_digits("55255", 1);
    assert_readings("9:5 13:2 ");
    send_only("acc_x_rms", ldc);
    play_digits("01717", 1);
    assert_readings("14:0 18:5 ");
}

static void a_negative_scale_does_not_lose_the_peak(void **state)
{
    bench.plan.channels[0].scale = -2;
    send_only("acc_x_max", ldc);
    play_digits("11511", 1);
    assert_readings("0:-2 4:-10 ");
}

static void a_peak_just_before_silence_is_sent_in_a_second_of_its_own(void **state)
{
    send_only("acc_x_max", (struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 1 });
    play_digits("1111151", 4);
    pass_time(60 * SEC);
    assert_readings("0:1 1:1 2:5 ");
}

static void a_peak_is_not_dated_after_a_hole(void **state)
{
    bench.spec.stale_after_s = 3600;
    send_only("acc_x_max", ldc);
    play_digits("151", 1);
    pass_time(97 * SEC);
    play_digits("1", 1);
    assert_readings("0:1 2:5 100:1 ");
}

static void alarm_mode_keeps_the_peak_of_the_readings_that_it_passes_over(void **state)
{
    send_only("acc_x_max", (struct beanair_daq){ BEANAIR_MODE_ALARM, .cycle_s = 1, .tx_ratio = 3 });
    play_digits("151131", 1);
    pass_time(60 * SEC);
    assert_readings("0:1 3:5 5:3 ");
}

static void a_lower_rate_keeps_a_peak_whole(void **state)
{
    send_only("acc_x_max",
              (struct beanair_daq){ BEANAIR_MODE_STREAMING, BEANAIR_CONTINUOUS, .rate_hz = 2 });
    play_digits("1111115111117", 8);
    pass_time(60 * SEC);
    assert_int_equal(bench.row_count, 4);
    for (size_t i = 0; i < 4; i++)
        assert_int_equal(bench.rows[i].milli[0], ((int[]){ 1000, 5000, 1000, 7000 })[i]);
}

static void events_go_at_once_and_repeats_wait_for_the_cycle(void **state)
{
    send_only("acc_evt", ldc);
    play_digits("001222222", 1);
    assert_readings("0:0 2:1 3:2 4:2 8:2 ");
    send_only("acc_evt", (struct beanair_daq){ BEANAIR_MODE_ALARM, .cycle_s = 60, .tx_ratio = 9 });
    play_digits("00122", 1);
    assert_readings("9:0 11:1 12:2 ");
    send_only("acc_x_shock", ldc);
    play_digits("333", 1);
    assert_readings("14:3 15:3 16:3 ");
}

static void an_event_between_two_rows_of_a_stream_is_sent_as_a_reading(void **state)
{
    source = bench.plan.channels[3].source = CHANNEL(ACC, STAT_ALARM);
    channel_set_add(&bench.tap.channels, source);
    bench.state.channels[3].enabled = true;
    set_mode(bench.state.daq);
    play(&(struct signal){ 100 }, 10);
    play_digits("12223", 50);
    assert_readings("0:1 0:2 0:3 ");
}

static void readings_that_wait_follow_a_step_of_the_clock(void **state)
{
    send_only("acc_x_max", (struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 2, .tx_ratio = 3 });
    play_digits("1215", 1);
    bench.now.utc_ns += 1000 * SEC;
    play_digits("1", 1);
    assert_readings("1000:1 1002:2 1004:5 ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BENCH_TEST(a_reading_stands_for_its_whole_cycle),
        BENCH_TEST(a_negative_scale_does_not_lose_the_peak),
        BENCH_TEST(a_peak_just_before_silence_is_sent_in_a_second_of_its_own),
        BENCH_TEST(a_peak_is_not_dated_after_a_hole),
        BENCH_TEST(alarm_mode_keeps_the_peak_of_the_readings_that_it_passes_over),
        BENCH_TEST(a_lower_rate_keeps_a_peak_whole),
        BENCH_TEST(events_go_at_once_and_repeats_wait_for_the_cycle),
        BENCH_TEST(an_event_between_two_rows_of_a_stream_is_sent_as_a_reading),
        BENCH_TEST(readings_that_wait_follow_a_step_of_the_clock),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
