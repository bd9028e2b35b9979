/* One SET event or shock is one acquisition, whatever the sensor's clock or the host's does. */
#include "wilow_bench.h"

static size_t hit_number, dip_number;

static double hit_and_dip(size_t number)
{
    return number == hit_number ? 3 : number == dip_number ? -1.9 : 1;
}

static void await_event(uint32_t mode, uint32_t rate_hz, uint32_t duration_s)
{
    bench.plan.channels[BEANAIR_X].scale = 0.001;
    set_alarm(BEANAIR_Z, 2.8F, 2, -2, -3);
    set_mode((struct beanair_daq){ mode, .rate_hz = rate_hz, .duration_s = duration_s });
    bench.frame_count = bench.row_count = bench.stream_count = 0;
}

static void assert_math_points_at_the_dip(void)
{
    const struct beanair_data *math = &bench.frames[bench.frame_count - 1];
    struct beanair_extreme min = math->dynamic_math.channels[BEANAIR_Z].min;
    const struct beanair_data *frame = bench.frames;
    size_t row = 0;

    assert_int_equal(math->type, BEANAIR_FRAME_DYNAMIC_MATH);
    while (bench.rows[row].milli[BEANAIR_Z] != -1900)
        assert_true(++row < bench.row_count);
    for (; row >= frame->stream.rows; frame++)
        row -= frame->stream.rows;
    assert_int_equal(min.milli, -1900);
    assert_int_equal(min.sequence, frame->stream.sequence);
    assert_int_equal(min.row, row);
}

static void drift_does_not_split_an_event(void **state)
{
    static const size_t rates_hz[] = { 1, 10, 100, 2000 };

    for (size_t i = 0; i < 6 * ARRAY_SIZE(rates_hz); i++) {
        size_t rate_hz = rates_hz[i / 6];
        struct signal signal = { (double)rate_hz, hit_and_dip,
                                 ((double[]){ -0.02, 0.004, 0.03 })[i % 3], 1 + rate_hz / 20,
                                 .gap = true };

        hit_number = rate_hz;
        dip_number = 15 * rate_hz;
        await_event(i % 2 ? BEANAIR_MODE_SET : BEANAIR_MODE_SHOCK, 0, 16);
        play(&signal, 20 * rate_hz);
        assert_int_equal(bench.stream_count, 1);
        assert_int_equal(bench.row_count, 16 * bench.frames[0].stream.rate_hz);
        assert_near(bench.frames[0].stream.rate_hz, signal.rate_hz * (1 + signal.fast), 0.6);
        assert_math_points_at_the_dip();
    }
}

static void after_a_hole_the_math_counts_in_the_new_stream(void **state)
{
    struct signal signal = { 100, hit_and_dip };

    hit_number = 10;
    dip_number = 250;
    await_event(BEANAIR_MODE_SHOCK, 0, 4);
    play(&signal, 133);
    pass_time(300 * MSEC);
    signal.gap = true;
    play(&signal, 400);
    assert_int_equal(bench.stream_count, 2);
    assert_int_equal(bench.row_count, 370);
    assert_math_points_at_the_dip();
}

static void a_set_event_that_is_cut_short_still_says_end(void **state)
{
    for (size_t rows = 100; rows <= 101; rows++)
        for (int64_t hole_s = 2; hole_s <= 20; hole_s += 18) {
            struct signal signal = { 100, hit_and_dip, .gap = true };

            hit_number = 0;
            await_event(BEANAIR_MODE_SET, 0, 2);
            play(&signal, rows);
            pass_time(hole_s * SEC);
            signal.gap = true;
            play(&signal, 1);
            assert_int_equal(bench.row_count, rows);
            assert_int_equal(bench.frames[bench.frame_count - 2].stream.alarm, BEANAIR_ALARM_END);
        }
}

static void a_source_that_comes_in_slow_frames_does_not_split_an_event(void **state)
{
    bench.spec.offer.has_own_clock = true;
    hit_number = 7;
    dip_number = 333;
    await_event(BEANAIR_MODE_SET, 0, 5);
    play(&(struct signal){ 100, hit_and_dip, .block_rows = 110 }, 770);
    assert_int_equal(bench.stream_count, 1);
    assert_math_points_at_the_dip();
}

static void an_event_and_its_filter_follow_a_step_of_the_clock(void **state)
{
    for (int64_t days = -1; days <= 1; days += 2) {
        struct signal signal = { 100, hit_and_dip, .gap = true };
        int64_t start_ns = bench.now.utc_ns + days * 86400 * SEC;

        hit_number = 0;
        await_event(BEANAIR_MODE_SHOCK, 50, 4);
        play(&signal, 100);
        bench.now.utc_ns += days * 86400 * SEC;
        signal.gap = true;
        play(&signal, 400);
        assert_int_equal(bench.stream_count, 1);
        assert_int_equal(bench.row_count, 200);
        assert_int_equal(bench.rows[25].time_ns, start_ns + 500 * MSEC);
        assert_int_equal(bench.rows[199].time_ns, start_ns + 3980 * MSEC);
    }
}

static double two_hits(size_t number)
{
    return number == 0 || number == hit_number ? 3 : 1;
}

static void a_hit_belongs_to_exactly_one_event(void **state)
{
    hit_number = 99; /* after the duration, but the event's last row */
    await_event(BEANAIR_MODE_SHOCK, 0, 10);
    play(&(struct signal){ 10, two_hits, -0.02 }, 300);
    assert_int_equal(bench.stream_count, 1);
    hit_number = 100; /* within the duration, but after that row */
    await_event(BEANAIR_MODE_SHOCK, 0, 10);
    play(&(struct signal){ 10, two_hits, 0.03, .gap = true }, 300);
    assert_int_equal(bench.stream_count, 2);
    assert_int_equal(bench.rows[100].milli[BEANAIR_Z], 3000);
    assert_true(bench.rows[100].time_ns > bench.rows[99].time_ns);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BENCH_TEST(drift_does_not_split_an_event),
        BENCH_TEST(after_a_hole_the_math_counts_in_the_new_stream),
        BENCH_TEST(a_set_event_that_is_cut_short_still_says_end),
        BENCH_TEST(a_source_that_comes_in_slow_frames_does_not_split_an_event),
        BENCH_TEST(an_event_and_its_filter_follow_a_step_of_the_clock),
        BENCH_TEST(a_hit_belongs_to_exactly_one_event),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
