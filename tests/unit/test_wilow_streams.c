#include "wilow_bench.h"

static struct beanair_daq streaming(uint32_t how, uint32_t rate_hz, uint32_t duration_s,
                                    uint32_t cycle_s)
{
    return (struct beanair_daq){ BEANAIR_MODE_STREAMING, how, .rate_hz = rate_hz,
                                 .duration_s = duration_s, .cycle_s = cycle_s };
}

static void assert_rows_are_numbered(size_t count)
{
    assert_int_equal(bench.row_count, count);
    for (size_t i = 0; i < count; i++)
        assert_int_equal(bench.rows[i].milli[BEANAIR_X], i);
}

static void every_row_passes_once_whatever_the_blocks(void **state)
{
    struct signal signal = { 2000 };
    uint64_t seed = 6;

    while (signal.number < 30000) {
        signal.block_rows = 1 + random_below(&seed, 700);
        play(&signal, signal.block_rows);
    }
    pass_time(SEC);
    assert_rows_are_numbered(signal.number);
    assert_int_equal(bench.stream_count, 1);
    assert_int_equal(bench.frames[0].stream.rows, 100);
    assert_int_equal(bench.frames[0].stream.previous_rows, 0);
    assert_int_equal(bench.rows[29999].time_ns, START + 29999 * SEC / 2000);
    assert_int_equal(bench.rows[0].milli[BEANAIR_Z], 1000);
    assert_int_equal(bench.rows[0].milli[BEANAIR_Y], -1000);
}

static void frames_are_sized_for_their_rate(void **state)
{
    static const struct {
        double rate_hz;
        int64_t batch_ms;
        uint32_t rows;
    } cases[] = { { 1, 50, 1 }, { 10, 50, 5 },   { 100, 50, 50 },    { 400, 50, 20 },
                  { 10, 0, 1 }, { 2000, 0, 16 }, { 2000, 1000, 218 } };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        bench.batch_ns = cases[i].batch_ms * MSEC;
        play(&(struct signal){ cases[i].rate_hz }, cases[i].rows);
        assert_int_equal(bench.frame_count, i + 1);
        assert_int_equal(bench.frames[i].stream.rows, cases[i].rows);
    }
}

static void a_part_filled_frame_goes_within_a_second_and_ends_its_stream(void **state)
{
    struct signal signal = { 2000, .block_rows = 16 };

    play(&signal, 130);
    pass_time(900 * MSEC);
    assert_rows_are_numbered(130);
    play(&signal, 100);
    assert_int_equal(bench.frames[2].stream.sequence, 0);
    assert_int_equal(bench.rows[130].time_ns, START + 965 * MSEC);
}

static void a_gap_or_a_clock_step_starts_a_stream_and_a_part_frame_follows_the_step(void **state)
{
    struct signal signal = { 2000, .block_rows = 50 };

    play(&signal, 150);
    signal.gap = true;
    play(&signal, 150);
    bench.now.utc_ns -= 86400 * SEC;
    signal.gap = true;
    play(&signal, 100);
    assert_rows_are_numbered(400);
    assert_int_equal(bench.stream_count, 4);
    assert_int_equal(bench.rows[249].time_ns, START + 124500 * USEC);
    assert_int_equal(bench.rows[250].time_ns, START - 86400 * SEC + 125 * MSEC);
    assert_int_equal(bench.rows[300].time_ns, START - 86400 * SEC + 150 * MSEC);
}

static void times_rise_across_gaps_that_come_too_often_for_drift_to_show(void **state)
{
    struct signal signal = { 2000, .fast = 0.03, .block_rows = 60 };

    while (signal.number < 60000) {
        signal.gap = true;
        play(&signal, 60);
    }
    pass_time(SEC);
    assert_rows_are_numbered(60000);
    for (size_t i = 1; i < 60000; i++) {
        assert_true(bench.rows[i].time_ns > bench.rows[i - 1].time_ns);
        assert_near(ns_to_seconds(bench.rows[i].time_ns - START), (double)i / 2060, 0.1);
    }
}

static void a_sensors_slow_frames_make_one_stream(void **state)
{
    bench.spec.offer.has_own_clock = true;
    play(&(struct signal){ 100, .block_rows = 110 }, 1100);
    assert_rows_are_numbered(1100);
    assert_int_equal(bench.stream_count, 1);
}

static void the_sequence_never_wraps_within_a_stream(void **state)
{
    struct signal signal = { 1 };
    struct framer *framer = &bench.acquirer.capture.framer;

    play(&signal, 1);
    framer->frame.stream.sequence = 0xFFFFFF;
    play(&signal, 2);
    assert_int_equal(bench.frames[1].stream.sequence, 0xFFFFFF);
    assert_int_equal(bench.frames[2].stream.sequence, 0);
    assert_int_equal(bench.frames[2].stream.start_s, START_S + 2);
}

static void failed_values_are_left_out(void **state)
{
    struct signal signal = { 100 };

    play(&signal, 3);
    signal.quality = (const uint8_t[]){ QUALITY_BAD, QUALITY_BAD, QUALITY_BAD };
    play(&signal, 1);
    signal.quality = NULL;
    play(&signal, 2);
    signal.quality = (const uint8_t[]){ QUALITY_GOOD, QUALITY_GOOD, QUALITY_BAD };
    play(&signal, 1);
    pass_time(SEC);
    assert_int_equal(bench.row_count, 6);
    assert_int_equal(bench.rows[3].milli[BEANAIR_X], 4);
    assert_int_equal(bench.rows[3].time_ns, START + 40 * MSEC);
    assert_int_equal(bench.rows[5].bitmap, 6);
    assert_int_equal(bench.acquirer.bad_values, 4);
}

static void rows_from_before_1970_are_counted_and_not_sent(void **state)
{
    play(&(struct signal){ 10, .block_rows = 20, .age_ns = START + 60 * SEC }, 20);
    pass_time(SEC);
    assert_int_equal(bench.frame_count, 0);
    assert_int_equal(bench.acquirer.undated_rows, 20);
}

static void history_keeps_its_times_in_full_frames(void **state)
{
    play(&(struct signal){ 10, .block_rows = 85, .age_ns = 7200 * SEC }, 1000);
    pass_time(SEC);
    assert_rows_are_numbered(1000);
    assert_int_equal(bench.frame_count, 5);
    assert_int_equal(bench.rows[999].time_ns, START - 7200 * SEC + 99900 * MSEC);
}

static void scale_and_calibration_apply_and_excess_saturates(void **state)
{
    bench.plan.channels[BEANAIR_Z].scale = 10;
    bench.state.channels[BEANAIR_Z].ratio = -2.5F;
    bench.state.channels[BEANAIR_Z].offset = 0.63F;
    bench.plan.channels[BEANAIR_Y].scale = 9000;
    play(&(struct signal){ 1 }, 1);
    assert_int_equal(bench.rows[0].milli[BEANAIR_Z], -24370);
    assert_int_equal(bench.rows[0].milli[BEANAIR_Y], -8388607);
    assert_int_equal(bench.outlet.saturated, 1);
}

static void a_slower_channel_rides_along_while_it_is_fresh(void **state)
{
    struct signal signal = { 10 };

    bench.state.channels[3].enabled = true;
    play(&signal, 5);
    play_temp(21.5F);
    play(&signal, 50);
    pass_time(SEC);
    assert_rows_are_numbered(55);
    assert_int_equal(bench.rows[4].bitmap, 7);
    assert_int_equal(bench.rows[5].milli[3], 21500);
    assert_int_equal(bench.rows[54].bitmap, 7);
    assert_int_equal(bench.reading_count, 0);
}

static void channels_measured_apart_at_one_rate_share_a_stream(void **state)
{
    struct signal signal = { 1 };

    bench.state.channels[3].enabled = true;
    for (int second = 0; second < 5; second++) {
        play(&signal, 1);
        play_temp(20 + (float)second);
    }
    assert_rows_are_numbered(5);
    assert_int_equal(bench.rows[4].bitmap, 15);
    assert_int_equal(bench.rows[4].milli[3], 23000);
}

/* Rows of one channel at 100 Hz, whose values are their numbers. */
static void deliver(channel_id channel, size_t first, size_t rows)
{
    float values[8];
    struct block block = { 1,
                           &channel,
                           .rows = rows,
                           .values = values,
                           .time_ns = START + (int64_t)first * 10 * MSEC,
                           .period_s = 0.01,
                           .rate_hz = 100 };

    for (size_t i = 0; i < rows; i++)
        values[i] = (float)(first + i);
    device_publish(bench.device, &block, bench.now);
}

static void start_z_and_temp(void)
{
    bench.state.channels[BEANAIR_X].enabled = bench.state.channels[BEANAIR_Y].enabled = false;
    bench.state.channels[3].enabled = true;
    deliver(axes[2], 0, 1);
    deliver(temp, 0, 1);
    pass_time(10 * MSEC);
}

static void what_is_measured_together_shares_a_row_however_it_arrives(void **state)
{
    const channel_id pair[] = { axes[2], temp };
    uint64_t seed = 3;
    size_t number = 1;

    start_z_and_temp();
    for (size_t rows; number < 5000; number += rows) {
        uint32_t first = number > 1 ? random_below(&seed, 2) : 0;
        int64_t apart_ns = random_below(&seed, 4) * MSEC;

        rows = 1 + random_below(&seed, 8);
        pass_time((int64_t)(rows - 1) * 10 * MSEC);
        deliver(pair[first], number, rows);
        pass_time(apart_ns);
        deliver(pair[!first], number, rows);
        pass_time(10 * MSEC - apart_ns);
    }
    pass_time(SEC);
    assert_int_equal(bench.row_count, number);
    for (size_t i = 0; i < number; i++) {
        assert_int_equal(bench.rows[i].milli[BEANAIR_Z], 1000 * i);
        assert_int_equal(bench.rows[i].milli[3], 1000 * i);
    }
}

static void a_row_waits_for_its_partner_only_briefly(void **state)
{
    bench.batch_ns = 0;
    start_z_and_temp();
    deliver(axes[2], 1, 1);
    pass_time(10 * MSEC);
    assert_int_equal(bench.row_count, 2);
    assert_int_equal(bench.rows[1].milli[3], 0);
    deliver(temp, 2, 1);
    pass_time(10 * MSEC);
    deliver(axes[2], 3, 1);
    deliver(temp, 3, 1);
    assert_int_equal(bench.rows[2].milli[3], 3000);
}

static void a_source_under_1_hz_is_sent_as_readings(void **state)
{
    play(&(struct signal){ 0.1 }, 2);
    assert_int_equal(bench.frame_count, 6);
    assert_int_equal(bench.frames[4].type, BEANAIR_FRAME_LDC);
    assert_int_equal(bench.frames[4].reading.time_s, START_S + 10);
    assert_int_equal(bench.frames[4].reading.milli, 1);
}

static double hum(size_t number)
{
    return 1 + sin(2 * M_PI * 210 * (double)number / 2000);
}

static void a_lower_rate_is_filtered_and_a_higher_one_clamped(void **state)
{
    set_mode(streaming(BEANAIR_CONTINUOUS, 200, 0, 0));
    play(&(struct signal){ 2000, hum, .block_rows = 100 }, 4000);
    pass_time(4 * SEC);
    assert_int_equal(bench.row_count, 400);
    assert_int_equal(bench.frames[0].stream.rate_hz, 200);
    for (size_t i = 16; i < 384; i++) {
        assert_near(bench.rows[i].milli[BEANAIR_Z], 1000, 2);
        assert_int_equal(bench.rows[i].milli[BEANAIR_X], 10 * i);
        assert_int_equal(bench.rows[i].time_ns, START + 5 * i * MSEC);
    }
    bench.row_count = bench.frame_count = 0;
    set_mode(streaming(BEANAIR_CONTINUOUS, 5000, 0, 0));
    play(&(struct signal){ 2000, .block_rows = 100 }, 100);
    assert_rows_are_numbered(100);
    assert_int_equal(bench.frames[0].stream.rate_hz, 2000);
}

static void bursts_keep_their_cycle(void **state)
{
    set_mode(streaming(BEANAIR_BURST, 25, 10, 300));
    play(&(struct signal){ 100, .block_rows = 50 }, 100 * 1000);
    assert_int_equal(bench.row_count, 4 * 250);
    assert_int_equal(bench.stream_count, 4);
    assert_int_equal(bench.rows[750].time_ns, START + 900 * SEC);
    assert_int_equal(bench.frames[0].stream.cycle_s, 300);
    assert_int_equal(bench.frames[0].stream.duration_s, 10);
    assert_int_equal(bench.frames[bench.frame_count - 1].type, BEANAIR_FRAME_DYNAMIC_MATH);
}

static void bursts_go_on_after_a_sensors_clock_steps_back(void **state)
{
    struct signal signal = { 10 };

    bench.spec.offer.has_own_clock = true;
    set_mode(streaming(BEANAIR_BURST, 10, 1, 5));
    play(&signal, 20);
    bench.now.utc_ns -= 86400 * SEC;
    play(&signal, 20);
    assert_int_equal(bench.row_count, 20);
}

static double knock(size_t number)
{
    return number == 1234 ? -3.5 : number == 1500 ? 1.9 : 1;
}

static void one_shot_ends_with_its_math(void **state)
{
    const struct beanair_dynamic_math *math = &bench.frames[20].dynamic_math;

    bench.state.clock.zone_min = 60;
    set_mode(streaming(BEANAIR_ONE_SHOT, 2000, 1, 0));
    play(&(struct signal){ 2000, knock, .block_rows = 112 }, 9000);
    assert_rows_are_numbered(2000);
    assert_true(bench.acquirer.capture.spent);
    assert_int_equal(bench.frame_count, 21);
    assert_int_equal(math->of, 3);
    assert_int_equal(math->rows, 100);
    assert_memory_equal(&math->start, (&(struct beanair_date){ 2023, 11, 14, 23, 13, 20 }),
                        sizeof math->start);
    assert_int_equal(math->end.second, 21);
    assert_memory_equal(&math->channels[BEANAIR_Z],
                        (&(struct beanair_summary){ { 12, 34, -3500 }, { 15, 0, 1900 }, 998 }),
                        sizeof math->channels[0]);
}

static void a_gap_does_not_stretch_an_acquisition(void **state)
{
    struct signal signal = { 100 };

    set_mode(streaming(BEANAIR_ONE_SHOT, 100, 2, 0));
    play(&signal, 30);
    pass_time(SEC);
    signal.gap = true;
    play(&signal, 500);
    assert_int_equal(bench.row_count, 100);
    assert_int_equal(bench.rows[99].time_ns, START + 1990 * MSEC);
}

static void set_records_from_the_crossing(void **state)
{
    set_alarm(BEANAIR_Z, 3, 1.5F, -4, -5);
    set_mode(
        (struct beanair_daq){ BEANAIR_MODE_SET, .rate_hz = 2000, .duration_s = 1, .cycle_s = 60 });
    play(&(struct signal){ 2000, knock, .block_rows = 112 }, 9000);
    assert_int_equal(bench.row_count, 2000);
    assert_int_equal(bench.rows[0].milli[BEANAIR_X], 1500);
    assert_int_equal(bench.rows[0].time_ns, START + 750 * MSEC);
    for (size_t i = 0; i < 20; i++)
        assert_int_equal(bench.frames[i].stream.alarm, i == 0 ? 1 : i < 19 ? 2 : 3);
    assert_int_equal(bench.frames[20].dynamic_math.of, 6);
}

static void a_shock_is_caught_before_the_filter_smooths_it(void **state)
{
    const struct beanair_stream *stream = &bench.frames[0].stream;

    bench.plan.channels[BEANAIR_X].scale = 0.1;
    set_mode((struct beanair_daq){ BEANAIR_MODE_SHOCK, .rate_hz = 100, .duration_s = 2 });
    play(&(struct signal){ 2000, knock, .block_rows = 112 }, 12000);
    assert_int_equal(bench.row_count, 200);
    assert_in_range(bench.rows[0].time_ns - START, 609 * MSEC, 620 * MSEC);
    assert_int_equal(bench.frames[0].type, 4);
    assert_int_equal(stream->shock_source, BEANAIR_Z);
    assert_int_equal(stream->first_x_milli, 123);
    assert_int_equal(stream->first_y_milli, -1000);
    assert_int_equal(stream->first_z_milli, -3500);
}

static void a_lasting_shock_repeats_after_its_delay(void **state)
{
    bench.state.sensor.threshold_mg = 999;
    bench.state.sensor.delay = 3;
    set_mode((struct beanair_daq){ BEANAIR_MODE_SHOCK, .rate_hz = 10, .duration_s = 1 });
    play(&(struct signal){ 10 }, 70);
    assert_int_equal(bench.row_count, 20);
    assert_int_equal(bench.rows[10].time_ns, START + 4 * SEC);
}

static void commissioning_sends_nothing(void **state)
{
    set_mode((struct beanair_daq){ BEANAIR_MODE_COMMISSIONING });
    play(&(struct signal){ 100 }, 500);
    assert_int_equal(bench.frame_count, 0);
    assert_int_equal(bench.deadline_ns, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BENCH_TEST(every_row_passes_once_whatever_the_blocks),
        BENCH_TEST(frames_are_sized_for_their_rate),
        BENCH_TEST(a_part_filled_frame_goes_within_a_second_and_ends_its_stream),
        BENCH_TEST(a_gap_or_a_clock_step_starts_a_stream_and_a_part_frame_follows_the_step),
        BENCH_TEST(times_rise_across_gaps_that_come_too_often_for_drift_to_show),
        BENCH_TEST(a_sensors_slow_frames_make_one_stream),
        BENCH_TEST(what_is_measured_together_shares_a_row_however_it_arrives),
        BENCH_TEST(a_row_waits_for_its_partner_only_briefly),
        BENCH_TEST(the_sequence_never_wraps_within_a_stream),
        BENCH_TEST(failed_values_are_left_out),
        BENCH_TEST(rows_from_before_1970_are_counted_and_not_sent),
        BENCH_TEST(history_keeps_its_times_in_full_frames),
        BENCH_TEST(scale_and_calibration_apply_and_excess_saturates),
        BENCH_TEST(a_slower_channel_rides_along_while_it_is_fresh),
        BENCH_TEST(channels_measured_apart_at_one_rate_share_a_stream),
        BENCH_TEST(a_source_under_1_hz_is_sent_as_readings),
        BENCH_TEST(a_lower_rate_is_filtered_and_a_higher_one_clamped),
        BENCH_TEST(bursts_keep_their_cycle),
        BENCH_TEST(bursts_go_on_after_a_sensors_clock_steps_back),
        BENCH_TEST(one_shot_ends_with_its_math),
        BENCH_TEST(a_gap_does_not_stretch_an_acquisition),
        BENCH_TEST(set_records_from_the_crossing),
        BENCH_TEST(a_shock_is_caught_before_the_filter_smooths_it),
        BENCH_TEST(a_lasting_shock_repeats_after_its_delay),
        BENCH_TEST(commissioning_sends_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
