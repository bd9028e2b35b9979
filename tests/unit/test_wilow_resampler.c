#include "support.h"

#include "sink/beanair/acquisition/resampler.h"

#define START (1700000000 * SEC)

static const struct wilow_plan plan = { .channel_count = BEANAIR_CHANNELS };

/* The largest difference, away from the ends, between the results and `gain` times the tone. */
static double tone_error(double from_hz, double to_hz, double tone_hz, double gain)
{
    AUTO_FREE struct resampler *resampler = resampler_new((uint32_t)to_hz, &plan);
    double worst = 0;
    int results = 0;

    for (int i = 0; results < 5 * RESAMPLER_REACH; i++) {
        struct wilow_row in = { START + seconds_to_ns(i / from_hz),
                                { sin(2 * M_PI * tone_hz * i / from_hz + 1) } };
        struct wilow_row out;

        resampler_push(resampler, &in, 1 / from_hz);
        if (!resampler_pull(resampler, &out))
            continue;
        assert_near(ns_to_seconds(out.time_ns - START), results / to_hz, 1e-6);
        if (results >= RESAMPLER_REACH)
            worst = MAX(worst,
                        fabs(out.values[0] - gain * sin(2 * M_PI * tone_hz * results / to_hz + 1)));
        results++;
    }
    return worst;
}

static const double rates[][2] = {
    { 2000, 1999 }, { 2000, 1600 }, { 2000, 1000 }, { 2000, 300 },
    { 2000, 25 },   { 100, 33 },    { 10, 1 },
};

static void tones_in_the_band_keep_their_size_and_time(void **state)
{
    for (size_t i = 0; i < ARRAY_SIZE(rates); i++)
        for (int percent = 2; percent <= 38; percent += 6)
            assert_near(tone_error(rates[i][0], rates[i][1], rates[i][1] * percent / 100, 1), 0,
                        0.005);
}

static void tones_that_would_alias_are_55_db_down(void **state)
{
    for (size_t i = 0; i < ARRAY_SIZE(rates); i++)
        for (int step = 0; step <= 12; step++) {
            double tone_hz = rates[i][1] / 2 * pow(rates[i][0] / rates[i][1], step / 12.0);

            assert_near(tone_error(rates[i][0], rates[i][1], tone_hz, 0), 0, pow(10, -55 / 20.0));
        }
}

static void a_level_is_exact_from_the_first_row_to_the_last(void **state)
{
    uint64_t seed = 1;

    for (int round = 0; round < 200; round++) {
        uint32_t to_hz = 1 + random_below(&seed, 199), rows = 1 + random_below(&seed, 900);
        AUTO_FREE struct resampler *resampler = resampler_new(to_hz, &plan);

        for (int series = 1; series <= 2; series++) {
            struct wilow_row in = { .values[4] = series }, out;
            uint32_t results = 0;

            for (uint32_t i = 0;; i++) {
                bool made;

                if (i < rows)
                    resampler_push(resampler, &in, 0.005);
                made =
                    i < rows ? resampler_pull(resampler, &out) : resampler_drain(resampler, &out);
                if (!made && i >= rows)
                    break;
                results += made;
                if (made)
                    assert_near(out.values[4], series, 1e-9);
            }
            assert_near(results, rows * to_hz / 200.0, 1);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tones_in_the_band_keep_their_size_and_time),
        cmocka_unit_test(tones_that_would_alias_are_55_db_down),
        cmocka_unit_test(a_level_is_exact_from_the_first_row_to_the_last),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
