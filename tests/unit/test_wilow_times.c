/* The times that a consumer counts, against those at which a simulated sensor measured. */
#include "model/timebase.h"
#include "wilow_bench.h"

#define HOUR (3600 * SEC)

/* A sensor with no clock, read as a CISS is. X is the row's number, and Y its thousands. */
static struct trial {
    double rate_hz, true_hz;
    uint32_t wire_hz; /* 0 if it is not resampled */
    struct timebase timebase;
    uint64_t seed, read, seen;
    int64_t start_ns, last_ns, worst_ns;
} trial;

static int64_t measured_at(double number)
{
    return trial.start_ns + seconds_to_ns(number / trial.true_hz);
}

/* A filter leaves a ramp as it is, away from its ends, so a resampled Z tells the true time. */
static void check_row(const struct seen_row *row)
{
    int64_t true_ns = trial.wire_hz ? trial.start_ns + row->milli[BEANAIR_Z] * MSEC
                                    : measured_at((double)trial.seen);

    if (row->time_ns <= trial.last_ns)
        fail_msg("at %g Hz, time went back at row %llu", trial.true_hz,
                 (unsigned long long)trial.seen);
    if (!trial.wire_hz && row->milli[BEANAIR_X] + 1000 * row->milli[BEANAIR_Y] != (int)trial.seen)
        fail_msg("at %g Hz, row %llu is another", trial.true_hz, (unsigned long long)trial.seen);
    if (!trial.wire_hz || trial.seen >= RESAMPLER_REACH)
        trial.worst_ns = MAX(trial.worst_ns, llabs(row->time_ns - true_ns));
    trial.last_ns = row->time_ns;
    trial.seen++;
}

static void publish_rows(size_t rows, int64_t absent_ns)
{
    struct stamp stamp =
        timebase_stamp(&trial.timebase, &(struct row_arrival){ rows, bench.now, absent_ns });
    static float values[4096][3];

    assert_in_range(rows, 1, ARRAY_SIZE(values));
    for (size_t i = 0; i < rows; i++, trial.read++) {
        uint64_t thousands = trial.read / 1000;

        values[i][0] = (float)(trial.read % 1000) / 1000;
        values[i][1] = (float)thousands / 1000;
        values[i][2] = (float)((double)trial.read / trial.true_hz);
    }
    device_publish(bench.device,
                   &(struct block){ 3, axes, .rows = rows, .values = values[0],
                                    .time_ns = stamp.time_ns, .period_s = stamp.period_s,
                                    .rate_hz = trial.rate_hz, .gap = stamp.gap,
                                    .measured_hz = timebase_rate_hz(&trial.timebase) },
                   bench.now);
}

/* Rows take up to 8 ms to come. Fast ones come 16 together and are read in batches. */
static void read_sensor(void)
{
    int64_t before_ns = bench.now.mono_ns, delay_ns = random_below(&trial.seed, 8000) * USEC;
    uint64_t sent;

    if (trial.rate_hz < 200) {
        pass_time(MAX(measured_at((double)trial.read) + delay_ns - bench.now.utc_ns, 0));
        publish_rows(1, bench.now.mono_ns - 40 * MSEC);
        return;
    }
    pass_time(random_below(&trial.seed, 2000) ? 50 * MSEC : 500 * MSEC);
    sent = (uint64_t)(ns_to_seconds(bench.now.utc_ns - delay_ns - trial.start_ns) * trial.true_hz);
    if (sent / 16 * 16 > trial.read)
        publish_rows((size_t)(sent / 16 * 16 - trial.read), before_ns);
}

static void run_trial(double rate_hz, double fast, uint32_t wire_hz, int64_t span_ns)
{
    bench_down(NULL);
    bench_up(NULL);
    trial = (struct trial){ rate_hz, rate_hz * (1 + fast), wire_hz, .seed = trial.seed + 1,
                            .start_ns = bench.now.utc_ns };
    timebase_start(&trial.timebase, 1 / rate_hz);
    set_mode(
        (struct beanair_daq){ BEANAIR_MODE_STREAMING, BEANAIR_CONTINUOUS, .rate_hz = wire_hz });
    bench.on_row = check_row;
    while (bench.now.utc_ns < trial.start_ns + span_ns)
        read_sensor();
    if (!wire_hz)
        pass_time(SEC);
    bench.on_row = NULL;
    if (trial.worst_ns > 100 * MSEC)
        fail_msg("at %g Hz, a row is %g ms out", trial.true_hz, (double)trial.worst_ns / MSEC);
}

/*
 * How long a stream can last on average if its count stays within 50 ms. At the whole rate above
 * the true one it falls behind by those 100 ms. At the one below it gains, and a new stream can
 * take back less than a period; the rest needs a stream at the rate above.
 */
static double best_life_s(double true_hz)
{
    double falling_s = 0.1 / (1 - true_hz / ceil(true_hz)), gain = true_hz / floor(true_hz) - 1;

    if (true_hz < 1)
        return falling_s;
    return MAX(MAX(falling_s, MIN(0.1, 1 / floor(true_hz)) / gain), (falling_s + 0.1 / gain) / 2);
}

static void assert_few_restarts(int64_t span_ns)
{
    /* Jitter takes some of the room, and learning the rate takes some streams. */
    double most = 1.5 * ns_to_seconds(span_ns) / best_life_s(trial.true_hz) + 6;

    if ((double)bench.stream_count > most)
        fail_msg("at %g Hz, %zu streams where %.0f would do", trial.true_hz, bench.stream_count,
                 most);
}

static const double errors[] = { -0.02, -0.0043, 0, 0.0002, 0.0041, 0.0137, 0.03 };

static void times_rise_and_stay_true_at_every_rate(void **state)
{
    static const double rates_hz[] = { 1, 2, 5, 10, 25, 50, 100, 400, 2000 };

    for (size_t i = 0; i < ARRAY_SIZE(rates_hz); i++)
        for (size_t j = 0; j < ARRAY_SIZE(errors); j++) {
            int64_t span_ns = MIN(2 * HOUR, seconds_to_ns(100000 / rates_hz[i]));

            run_trial(rates_hz[i], errors[j], 0, span_ns);
            assert_int_equal(trial.seen, trial.read);
            assert_few_restarts(span_ns);
        }
}

static void half_an_hour_at_2_khz_needs_few_streams(void **state)
{
    run_trial(2000, 0.00417, 0, HOUR / 2);
    assert_int_equal(trial.seen, trial.read);
    assert_few_restarts(HOUR / 2);
}

static void the_first_seconds_are_true_whatever_the_jitter(void **state)
{
    uint64_t seed = 5;

    for (int round = 0; round < 300; round++) {
        double rate_hz = round % 6 ? 1 + random_below(&seed, round % 2 ? 10 : 100) : 2000;

        run_trial(rate_hz, random_below(&seed, 501) / 10000.0 - 0.02, 0, 30 * SEC);
        assert_int_equal(trial.seen, trial.read);
    }
}

static void a_resampled_stream_keeps_its_rate_and_never_restarts(void **state)
{
    static const uint32_t rates_hz[][2] = { { 2000, 1999 }, { 2000, 400 }, { 2000, 1 },
                                            { 100, 33 },    { 10, 9 },     { 2, 1 } };

    for (size_t i = 0; i < ARRAY_SIZE(rates_hz); i++)
        for (size_t j = 0; j < ARRAY_SIZE(errors); j += 2) {
            run_trial(rates_hz[i][0], errors[j], rates_hz[i][1],
                      MIN(2 * HOUR, 60000 * SEC / rates_hz[i][0]));
            assert_int_equal(bench.stream_count, 1);
            assert_int_equal(bench.frames[0].stream.rate_hz, rates_hz[i][1]);
            assert_near((double)bench.row_count / rates_hz[i][1],
                        (double)trial.read / trial.true_hz,
                        0.6 + (RESAMPLER_REACH + 1.0) / rates_hz[i][1]);
        }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BENCH_TEST(times_rise_and_stay_true_at_every_rate),
        BENCH_TEST(half_an_hour_at_2_khz_needs_few_streams),
        BENCH_TEST(the_first_seconds_are_true_whatever_the_jitter),
        BENCH_TEST(a_resampled_stream_keeps_its_rate_and_never_restarts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
