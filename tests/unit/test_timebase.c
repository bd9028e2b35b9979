#include "model/timebase.h"
#include "support.h"

#define DAY (86400 * SEC)
#define EPOCH (1800000000 * SEC)

/* A sensor and a host that reads it, on simulated time. */
struct rig {
    struct timebase timebase;
    double period_ns; /* the true one */
    uint64_t frame_rows;
    uint64_t rows; /* that have been read or lost */
    int64_t now_ns, offset_ns, last_ns;
    int64_t worst_ns; /* between a row's time and when it was measured */
    unsigned gaps, holes;
    struct stamp stamp;
};

static struct rig rig_new(double period_s, double rate_error, uint64_t frame_rows)
{
    struct rig rig = {
        .period_ns = period_s * 1e9 / (1 + rate_error),
        .frame_rows = frame_rows,
        .offset_ns = EPOCH,
    };

    timebase_start(&rig.timebase, period_s);
    return rig;
}

static int64_t measured_at(const struct rig *rig, uint64_t row)
{
    return (int64_t)((double)row * rig->period_ns);
}

static void take(struct rig *rig, size_t rows, int64_t absent_ns, bool loss)
{
    struct row_arrival arrival = {
        rows, { rig->now_ns, rig->now_ns + rig->offset_ns }, absent_ns, loss
    };
    int64_t first_ns, error_ns;

    rig->stamp = timebase_stamp(&rig->timebase, &arrival);
    first_ns = rig->stamp.time_ns - rig->offset_ns;
    if (first_ns - rig->stamp.jump_ns <= rig->last_ns && rig->last_ns)
        fail_msg("time went back at row %llu", (unsigned long long)rig->rows);
    rig->last_ns = first_ns + seconds_to_ns((double)(rows - 1) * rig->stamp.period_s);
    rig->rows += rows;
    rig->gaps += rig->stamp.gap;
    rig->holes += rig->stamp.is_hole;
    error_ns = llabs(rig->last_ns - measured_at(rig, rig->rows));
    rig->worst_ns = MAX(rig->worst_ns, error_ns);
}

/* Wait, then read the whole frames that were measured at least `delay_ns` ago. */
static void tick(struct rig *rig, int64_t wait_ns, int64_t delay_ns)
{
    int64_t absent_ns = rig->now_ns;
    uint64_t sent;

    rig->now_ns += wait_ns;
    sent = (uint64_t)((double)MAX(rig->now_ns - delay_ns, 0) / rig->period_ns);
    sent -= sent % rig->frame_rows;
    if (sent > rig->rows)
        take(rig, (size_t)(sent - rig->rows), absent_ns, false);
}

static void run(struct rig *rig, int64_t span_ns)
{
    for (int64_t end_ns = rig->now_ns + span_ns; rig->now_ns < end_ns;)
        tick(rig, 50 * MSEC, MSEC);
}

static void follow_for_a_month(double rate_error)
{
    struct rig rig = rig_new(0.0005, rate_error, 16);
    uint64_t seed = 1;

    /* The longest batch makes the month quick to simulate, and is the hardest to follow. */
    while (rig.now_ns < 31 * DAY) {
        int64_t stall_ns = random_below(&seed, 1000) ? 0 : random_below(&seed, 2000) * MSEC;

        tick(&rig, 200 * MSEC + stall_ns, random_below(&seed, 20000) * USEC);
    }
    assert_int_equal(rig.gaps, 1);
    assert_in_range(rig.worst_ns, 0, 50 * MSEC);
    assert_near(timebase_rate_hz(&rig.timebase), 2000 * (1 + rate_error), 0.5);
}

static void a_month_one_percent_fast(void **state)
{
    follow_for_a_month(0.01);
}

static void a_month_one_percent_slow(void **state)
{
    follow_for_a_month(-0.01);
}

static void the_rate_is_known_in_seconds_and_the_period_is_smooth(void **state)
{
    for (int percent = -4; percent <= 4; percent++) {
        struct rig rig = rig_new(0.0005, percent / 100.0, 16);

        assert_near(timebase_rate_hz(&rig.timebase), 0, 0);
        run(&rig, 6 * SEC);
        assert_near(timebase_rate_hz(&rig.timebase), 2000 + 20 * percent, 4);
        run(&rig, 10 * SEC);
        for (int i = 0; i < 1000; i++) {
            tick(&rig, 50 * MSEC, MSEC);
            assert_near(rig.stamp.period_s * 1e9 / rig.period_ns, 1, 0.003);
        }
        assert_int_equal(rig.gaps, 1);
        assert_in_range(rig.worst_ns, 0, 100 * MSEC);
    }
}

static void slow_series_keep_to_the_clock(void **state)
{
    static const double periods_s[] = { 0.01, 0.1, 1, 10, 600 };
    uint64_t seed = 2;

    for (size_t i = 0; i < 2 * ARRAY_SIZE(periods_s); i++) {
        struct rig rig = rig_new(periods_s[i / 2], i % 2 ? 0.01 : -0.01, 1);

        while (rig.rows < 20000) {
            rig.now_ns = measured_at(&rig, rig.rows + 1) + random_below(&seed, 9000) * USEC;
            take(&rig, 1, rig.now_ns - 40 * MSEC, false);
        }
        assert_int_equal(rig.gaps, 1);
        assert_in_range(rig.worst_ns, 0, 90 * MSEC);
        assert_near(timebase_rate_hz(&rig.timebase) * rig.period_ns / 1e9, 1, 0.0005);
    }
}

static void a_feeder_that_writes_in_bursts_is_one_series(void **state)
{
    for (uint64_t burst = 160; burst <= 2000; burst += 368) {
        struct rig rig = rig_new(0.0005, 0.001, burst);

        run(&rig, 600 * SEC);
        assert_int_equal(rig.gaps, 1);
        assert_in_range(rig.worst_ns, 0, 100 * MSEC);
    }
}

static void rows_that_never_came_are_a_gap(void **state)
{
    struct rig rig = rig_new(0.0005, 0.01, 16);

    run(&rig, 10 * SEC);
    rig.rows += 320;
    run(&rig, 10 * SEC);
    assert_int_equal(rig.gaps, 2);
    assert_in_range(rig.worst_ns, 0, 30 * MSEC);
    assert_near(timebase_rate_hz(&rig.timebase), 2020, 2);
}

static void a_known_loss_moves_only_what_follows_it(void **state)
{
    struct rig rig = rig_new(0.0005, 0, 16);
    int64_t before_ns;

    run(&rig, 10 * SEC);
    before_ns = rig.last_ns + rig.offset_ns;
    rig.rows += 32;
    rig.now_ns = measured_at(&rig, rig.rows + 64) + MSEC;
    take(&rig, 64, rig.now_ns - 50 * MSEC, true);
    assert_near((double)rig.stamp.jump_ns, 16e6, 2e6);
    assert_near((double)(rig.stamp.time_ns - rig.stamp.jump_ns - before_ns), 0.5e6, 1e4);
}

/*
 * Each loss is small enough to pass for the error of a clock, and comes at another point of the
 * second. Reads are 10 ms apart, so that lateness alone shows the loss of 64 ms.
 */
static void lose_rows_and_keep_the_rate(bool is_known)
{
    for (int64_t loss_ns = 3 * SEC; loss_ns < 5 * SEC; loss_ns += 70 * MSEC) {
        struct rig rig = rig_new(0.0005, 0, 4);

        while (rig.now_ns < loss_ns)
            tick(&rig, 10 * MSEC, 0);
        rig.rows += is_known ? 32 : 128;
        rig.now_ns = measured_at(&rig, rig.rows + 20);
        take(&rig, 20, rig.now_ns - 10 * MSEC, is_known);
        assert_int_equal(rig.stamp.gap, !is_known);
        while (rig.now_ns < loss_ns + 4 * SEC) {
            tick(&rig, 10 * MSEC, 0);
            assert_near(timebase_rate_hz(&rig.timebase), 2000, 0.5);
        }
    }
}

static void the_rate_is_not_measured_across_a_known_loss(void **state)
{
    lose_rows_and_keep_the_rate(true);
}

static void the_rate_is_not_measured_across_a_loss_that_lateness_shows(void **state)
{
    lose_rows_and_keep_the_rate(false);
}

static void a_clock_step_is_a_gap(void **state)
{
    struct rig rig = rig_new(0.0005, 0, 16);

    run(&rig, 5 * SEC);
    rig.offset_ns += DAY;
    run(&rig, 5 * SEC);
    rig.offset_ns -= 2 * DAY;
    run(&rig, 5 * SEC);
    assert_int_equal(rig.gaps, 3);
    assert_int_equal(rig.holes, 1); /* its start */
    assert_in_range(rig.worst_ns, 0, 10 * MSEC);
}

static void a_fast_replay_keeps_its_spacing_and_the_lead_is_worked_off(void **state)
{
    struct rig rig = rig_new(0.0005, 0, 16);

    for (int i = 0; i < 100; i++) {
        rig.now_ns += 50 * MSEC;
        take(&rig, 496, rig.now_ns - 50 * MSEC, false);
        assert_near(rig.stamp.period_s, 0.0005, 1e-12);
    }
    for (int i = 0; i < 2400; i++) {
        rig.now_ns += 48 * MSEC;
        take(&rig, 96, rig.now_ns - 48 * MSEC, false);
    }
    assert_int_equal(rig.gaps, 1);
    assert_near((double)(rig.last_ns - rig.now_ns), 0, 10e6);
}

static void slow_rows_that_crowd_in_do_not_run_ahead(void **state)
{
    for (int period_s = 0; period_s <= 1; period_s++) {
        struct rig rig = rig_new(period_s, 0, 1);

        for (int i = 0; i < 100; i++) {
            rig.now_ns += i % 2 ? 0 : 10 * MSEC;
            take(&rig, period_s ? 1 + i % 3 : 1, rig.now_ns, false);
            assert_near((double)(rig.last_ns - rig.now_ns), 0, 1e6);
        }
    }
}

static void a_new_series_goes_on_increasing(void **state)
{
    struct rig rig = rig_new(0.0005, 0, 16);

    run(&rig, SEC);
    take(&rig, 4000, rig.now_ns, false);
    timebase_start(&rig.timebase, 0.1);
    take(&rig, 3, rig.now_ns, false);
    assert_true(rig.stamp.gap);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_month_one_percent_fast),
        cmocka_unit_test(a_month_one_percent_slow),
        cmocka_unit_test(the_rate_is_known_in_seconds_and_the_period_is_smooth),
        cmocka_unit_test(slow_series_keep_to_the_clock),
        cmocka_unit_test(a_feeder_that_writes_in_bursts_is_one_series),
        cmocka_unit_test(rows_that_never_came_are_a_gap),
        cmocka_unit_test(a_known_loss_moves_only_what_follows_it),
        cmocka_unit_test(the_rate_is_not_measured_across_a_known_loss),
        cmocka_unit_test(the_rate_is_not_measured_across_a_loss_that_lateness_shows),
        cmocka_unit_test(a_clock_step_is_a_gap),
        cmocka_unit_test(a_fast_replay_keeps_its_spacing_and_the_lead_is_worked_off),
        cmocka_unit_test(slow_rows_that_crowd_in_do_not_run_ahead),
        cmocka_unit_test(a_new_series_goes_on_increasing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
