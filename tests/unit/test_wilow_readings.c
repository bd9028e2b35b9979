#include "wilow_bench.h"

static void only_z(struct beanair_daq daq)
{
    bench.state.channels[BEANAIR_X].enabled = bench.state.channels[BEANAIR_Y].enabled = false;
    set_mode(daq);
}

static double count(size_t number)
{
    return (double)number / 1000;
}

static void assert_reading(size_t index, int64_t after_s, int32_t milli, uint32_t alarm)
{
    assert_true(index < bench.frame_count);
    assert_int_equal(bench.frames[index].reading.time_s, START_S + after_s);
    assert_int_equal(bench.frames[index].reading.milli, milli);
    assert_int_equal(bench.frames[index].reading.alarm, alarm);
}

static void a_day_has_one_reading_a_cycle(void **state)
{
    only_z((struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 60 });
    play(&(struct signal){ 10, count, .block_rows = 7 }, 864000);
    assert_int_equal(bench.frame_count, 1440);
    for (int32_t i = 0; i < 1440; i++)
        assert_reading(i, 60 * i, 600 * i, 0);
}

static void a_source_as_slow_as_the_cycle_loses_no_row(void **state)
{
    only_z((struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 1 });
    play(&(struct signal){ 1, .fast = 0.004 }, 1000);
    assert_int_equal(bench.frame_count, 1000);
}

static void silence_and_failure_send_nothing(void **state)
{
    struct signal signal = { 1, count };

    only_z((struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 5 });
    play(&signal, 1);
    pass_time(61 * SEC);
    signal.quality = (const uint8_t[]){ QUALITY_GOOD, QUALITY_GOOD, QUALITY_BAD };
    play(&signal, 10);
    assert_int_equal(bench.frame_count, 1);
    signal.quality = NULL;
    play(&signal, 6);
    assert_reading(1, 72, 11, 0);
    assert_reading(2, 77, 16, 0);
}

static void history_has_its_own_times_and_leaves_the_present_alone(void **state)
{
    struct signal live = { 1, count }, old = { 1, count, .block_rows = 25, .age_ns = 3600 * SEC };

    only_z((struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 10 });
    play(&live, 5);
    play(&old, 25);
    play(&live, 6);
    assert_int_equal(bench.frame_count, 5);
    assert_reading(1, -3595, 0, 0);
    assert_reading(3, -3575, 20, 0);
    assert_reading(4, 10, 10, 0);
}

static void a_clock_that_steps_back_does_not_stop_readings(void **state)
{
    struct signal signal = { 1, count };

    only_z((struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 10 });
    bench.spec.offer.has_own_clock = true;
    play(&signal, 3);
    bench.now.utc_ns -= 86400 * SEC;
    play(&signal, 11);
    assert_reading(2, 13 - 86400, 13, 0);
}

static void a_step_of_whole_seconds_keeps_the_cycle(void **state)
{
    struct signal signal = { 1, count };

    only_z((struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 10 });
    bench.now.utc_ns += 500 * MSEC;
    play(&signal, 3);
    bench.now.utc_ns += 86400 * SEC - USEC; /* two clocks are never read at once */
    play(&signal, 11);
    assert_int_equal(bench.frames[1].reading.time_s - bench.frames[0].reading.time_s, 86410);
}

static void the_tx_ratio_gathers_readings_and_loses_none(void **state)
{
    struct signal signal = { 1, count };

    only_z((struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 2, .tx_ratio = 5 });
    play(&signal, 8);
    assert_int_equal(bench.frame_count, 0);
    play(&signal, 4);
    assert_int_equal(bench.frame_count, 5);
    pass_time(3 * SEC);
    assert_int_equal(bench.frame_count, 6);
    for (int32_t i = 0; i < 6; i++)
        assert_reading(i, 2 * i, 2 * i, 0);
}

static double wander(size_t number)
{
    return (const double[]){ 1, 1.004, 0.995, 1, 7, 7, 7, 8 }[number];
}

static void math_sums_up_each_period(void **state)
{
    static const struct beanair_ldc_math expected[] = {
        { 0, 1, START_S + 1, START_S, START_S + 3, 1004 },
        { 0, 2, START_S + 2, START_S, START_S + 3, 995 },
        { 0, 3, 0, START_S, START_S + 3, 1000 },
    };

    only_z((struct beanair_daq){ BEANAIR_MODE_LDC, .cycle_s = 1, .math_ratio = 4 });
    play(&(struct signal){ 1, wander }, 8);
    assert_int_equal(bench.frame_count, 14);
    for (size_t i = 0; i < 3; i++) {
        assert_int_equal(bench.frames[4 + i].type, 5);
        assert_memory_equal(&bench.frames[4 + i].ldc_math, &expected[i], sizeof expected[i]);
    }
    assert_int_equal(bench.frames[13].ldc_math.milli, 7250);
}

static double excursion(size_t number)
{
    return (const double[]){ 0, 0.89, 0, 0, 0.9, 1, 0, -0.6, 0, 0, 0, 0 }[number];
}

static void an_alarm_starts_goes_on_and_ends(void **state)
{
    set_alarm(BEANAIR_Z, 1.34F, 0.89F, -0.56F, -1.47F);
    only_z((struct beanair_daq){ BEANAIR_MODE_ALARM, .cycle_s = 1, .tx_ratio = 3 });
    play(&(struct signal){ 1, excursion }, 12);
    assert_int_equal(bench.frames[0].type, 2);
    assert_reading(0, 0, 0, 0);
    assert_reading(1, 3, 0, 0);
    assert_reading(2, 4, 900, 1);
    assert_reading(3, 5, 1000, 2);
    assert_reading(4, 6, 0, 3);
    assert_reading(5, 7, -600, 1);
    assert_reading(6, 8, 0, 3);
    assert_reading(7, 11, 0, 0);
    assert_int_equal(bench.reading_count, 12);
}

static double spikes(size_t number)
{
    return number == 2 ? 1 : number == 4 || number == 6 ? -2 : 0;
}

static void an_outer_threshold_does_not_wait_for_the_cycle(void **state)
{
    set_alarm(BEANAIR_Z, 1.34F, 0.89F, -0.56F, -1.47F);
    only_z((struct beanair_daq){ BEANAIR_MODE_ALARM, .cycle_s = 10 });
    play(&(struct signal){ 1, spikes }, 11);
    assert_int_equal(bench.frame_count, 3);
    assert_reading(1, 4, -2000, 1);
    assert_reading(2, 10, 0, 3);
}

static void without_thresholds_there_is_no_alarm(void **state)
{
    only_z((struct beanair_daq){ BEANAIR_MODE_ALARM, .cycle_s = 1 });
    play(&(struct signal){ 1 }, 1);
    assert_reading(0, 0, 1000, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BENCH_TEST(a_day_has_one_reading_a_cycle),
        BENCH_TEST(a_source_as_slow_as_the_cycle_loses_no_row),
        BENCH_TEST(silence_and_failure_send_nothing),
        BENCH_TEST(history_has_its_own_times_and_leaves_the_present_alone),
        BENCH_TEST(a_clock_that_steps_back_does_not_stop_readings),
        BENCH_TEST(a_step_of_whole_seconds_keeps_the_cycle),
        BENCH_TEST(the_tx_ratio_gathers_readings_and_loses_none),
        BENCH_TEST(math_sums_up_each_period),
        BENCH_TEST(an_alarm_starts_goes_on_and_ends),
        BENCH_TEST(an_outer_threshold_does_not_wait_for_the_cycle),
        BENCH_TEST(without_thresholds_there_is_no_alarm),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
