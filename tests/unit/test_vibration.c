/* Vibration analysis, seen as a sink sees it: through a tap on the hub. */
#include "model/vibration.h"
#include "support.h"

#define START (1700000000 * SEC)
#define MMS2_PER_G 9806.65
#define X(statistic) CHANNEL(ACC_X, STAT_##statistic)
#define VELOCITY(axis) CHANNEL(VEL_##axis, STAT_RMS)
#define ZONE_CHANNEL CHANNEL(ZONE, STAT_VALUE)

enum { WINDOWS_MAX = 16, ROWS_MAX = 5000 };

struct tone {
    double hz, g, phase;
    double from_s, to_s; /* all the time if both are 0 */
};

static struct rig {
    struct hub *hub;
    struct device_spec spec;
    struct device *device;
    struct tap tap;

    double rate_hz, period_s;
    size_t axes, block_rows, row;
    struct tone tones[3][2]; /* on each axis, on top of 1 g */
    double noise_g;
    uint64_t seed;
    uint8_t quality[3];
    bool gap;
    int64_t delay_ns;

    size_t windows;
    struct {
        double values[CHANNEL_COUNT]; /* NAN if bad */
        int64_t time_ns;
        size_t channel_count;
        bool late;
    } results[WINDOWS_MAX];
} rig;

static void on_result(struct tap *tap, const struct block *block, bool late)
{
    __auto_type result = &rig.results[rig.windows++];

    assert_true(rig.windows <= WINDOWS_MAX);
    assert_int_equal(block->rows, 1);
    assert_true(block->report_s > 0);
    result->time_ns = block->time_ns;
    result->channel_count = block->channel_count;
    result->late = late;
    for (size_t i = 0; i < block->channel_count; i++)
        result->values[block->channels[i]] = block_is_good(block, i) ? block->values[i] : NAN;
}

static int finish(void **state)
{
    tap_detach(&rig.tap);
    hub_remove(rig.hub, TAKE(rig.device));
    hub_free(TAKE(rig.hub));
    return 0;
}

static void begin(double rate_hz, double window_s, size_t axes)
{
    finish(NULL);
    rig = (struct rig){
        .hub = hub_new(),
        .spec = { .name = "pump", .window_s = window_s, .zone_limits_mms = { 1.4, 2.8, 4.5 } },
        .tap.on_block = on_result,
        .rate_hz = rate_hz,
        .period_s = 1 / rate_hz,
        .axes = axes,
        .block_rows = 85,
        .gap = true,
    };
    rig.device = hub_add(rig.hub, &rig.spec);
    channel_set_add(&rig.tap.channels, ZONE_CHANNEL);
    device_attach(rig.device, &rig.tap);
}

static float sample(size_t axis, size_t row)
{
    double time_s = (double)row / rig.rate_hz, sum = 1;

    for (const struct tone *tone = rig.tones[axis]; tone < rig.tones[axis] + 2; tone++)
        if (time_s >= tone->from_s && (tone->to_s == 0 || time_s < tone->to_s))
            sum += tone->g * cos(2 * M_PI * tone->hz * (time_s - tone->from_s) + tone->phase);
    for (int i = 0; i < 48 && rig.noise_g > 0; i++)
        sum += rig.noise_g * (random_below(&rig.seed, 1000000) / 1e6 - 0.5) / 2;
    return rig.quality[axis] == QUALITY_GOOD ? (float)sum : NAN;
}

static void play(double seconds)
{
    static const channel_id channels[] = { CHANNEL(ACC_X, 0), CHANNEL(ACC_Y, 0),
                                           CHANNEL(ACC_Z, 0) };
    static float values[3 * ROWS_MAX];

    for (size_t end = rig.row + (size_t)round(seconds * rig.rate_hz); rig.row < end;) {
        struct block block = {
            .channel_count = rig.axes,
            .channels = channels,
            .quality = rig.quality,
            .rows = MIN(rig.block_rows, end - rig.row),
            .values = values,
            .time_ns = START + seconds_to_ns((double)rig.row * rig.period_s),
            .period_s = rig.period_s,
            .rate_hz = rig.rate_hz,
            .gap = rig.gap,
        };
        int64_t now_ns = block_row_time(&block, block.rows) + rig.delay_ns;

        for (size_t i = 0; i < block.rows * rig.axes; i++)
            values[i] = sample(i % rig.axes, rig.row + i / rig.axes);
        device_publish(rig.device, &block, (struct instant){ now_ns - START, now_ns });
        rig.row += block.rows;
        rig.gap = false;
    }
}

static void lose(double seconds)
{
    rig.row += (size_t)round(seconds * rig.rate_hz);
    rig.gap = true;
}

static double figure(size_t window, channel_id channel)
{
    assert_true(window < rig.windows);
    return rig.results[window].values[channel];
}

static double velocity_of(struct tone tone)
{
    return tone.g * MMS2_PER_G / (2 * M_PI * tone.hz) / M_SQRT2;
}

static struct tone tone_of(double velocity_mms)
{
    return (struct tone){ 50, velocity_mms / velocity_of((struct tone){ 50, 1 }) };
}

static void assert_tone(double rate_hz, double window_s, struct tone tone)
{
    begin(rate_hz, window_s, 1);
    rig.tones[0][0] = tone;
    play(2.01 * window_s);
    assert_int_equal(rig.windows, 2);
    for (size_t i = 0; i < rig.windows; i++) {
        double errors[] = { figure(i, X(RMS)) * M_SQRT2 / tone.g, figure(i, X(FREQ)) / tone.hz,
                            figure(i, VELOCITY(X)) / velocity_of(tone) };

        for (size_t j = 0; j < ARRAY_SIZE(errors); j++)
            if (!(fabs(errors[j] - 1) <= 0.03))
                fail_msg("%g Hz at %g Hz, window %zu of %g s: figure %zu is %g of the truth",
                         tone.hz, rate_hz, i, window_s, j, errors[j]);
    }
}

static void tones_are_right_from_the_first_window(void **state)
{
    static const double rates[] = { 200, 211, 500, 1009, 2000, 2003, 2048, 4000 };
    static const double windows[] = { 0.5, 1 };
    uint64_t seed = 1;

    for (size_t i = 0; i < 40 * ARRAY_SIZE(rates) * ARRAY_SIZE(windows); i++) {
        double rate_hz = rates[i % ARRAY_SIZE(rates)], top_hz = MIN(800, 0.4 * rate_hz);
        double place = random_below(&seed, 41) / 40.0;

        assert_tone(rate_hz, windows[i / ARRAY_SIZE(rates) % ARRAY_SIZE(windows)],
                    (struct tone){ 20 * pow(top_hz / 20, place), 0.1, random_below(&seed, 628) });
    }
    assert_tone(4000, 10, (struct tone){ 799.95, 2 });
}

static void a_sine_has_its_known_shape(void **state)
{
    begin(2000, 1, 1);
    rig.tones[0][0] = (struct tone){ 37, 0.5 };
    play(1);
    assert_near(figure(0, X(PEAK)), 0.5, 1e-4);
    assert_near(figure(0, X(CREST)), M_SQRT2, 1e-3);
    assert_near(figure(0, X(KURT)), 1.5, 1e-3);
    assert_int_equal(rig.results[0].time_ns, START + SEC - 500 * USEC);
    assert_int_equal(rig.results[0].channel_count, 8);
}

static void gaussian_noise_has_a_kurtosis_of_three(void **state)
{
    begin(2000, 10, 1);
    rig.noise_g = 0.2;
    play(10);
    assert_near(figure(0, X(RMS)), 0.2, 0.005);
    assert_near(figure(0, X(KURT)), 3, 0.12);
}

static void a_still_sensor_reads_zero(void **state)
{
    begin(4000, 1, 1);
    play(3);
    assert_int_equal(rig.windows, 3);
    for (channel_id channel = 0; channel < CHANNEL_COUNT; channel++)
        assert_near(figure(2, channel), 0, 0);
}

static void velocity_leaves_out_what_is_beyond_the_band(void **state)
{
    static const struct tone outside[] = { { 3.3, 0.3 }, { 5.5, 0.3 }, { 1500.5, 8 } };

    for (size_t i = 0; i < ARRAY_SIZE(outside); i++) {
        begin(4000, 1, 1);
        rig.tones[0][0] = tone_of(5);
        rig.tones[0][1] = outside[i];
        play(2);
        assert_near(figure(1, VELOCITY(X)), 5, 0.05);
        assert_near(figure(1, X(FREQ)), outside[i].hz, 0.1);
    }
}

static void a_knock_weighs_the_same_wherever_it_falls(void **state)
{
    const struct tone knock = { 100, 2 };

    for (int place = 0; place < 20; place++) {
        begin(2000, 1, 1);
        rig.tones[0][0] = knock;
        rig.tones[0][0].from_s = 1 + place * 0.05 - 1e-6;
        rig.tones[0][0].to_s = rig.tones[0][0].from_s + 0.05;
        play(2);
        assert_near(figure(1, VELOCITY(X)) / velocity_of(knock), sqrt(0.05), 0.03 * sqrt(0.05));
        assert_near(figure(1, X(FREQ)), 100, 3);
    }
}

static void the_stronger_tone_dominates_even_between_bins(void **state)
{
    for (int tenth = 0; tenth < 10; tenth++) {
        begin(2048, 1, 1);
        rig.tones[0][0] = (struct tone){ 100, 0.95 };
        rig.tones[0][1] = (struct tone){ 300 + tenth / 20.0, 1 };
        play(1);
        assert_near(figure(0, X(FREQ)), rig.tones[0][1].hz, 0.05);
    }
}

static void a_time_base_that_catches_up_changes_no_figure(void **state)
{
    begin(2000, 1, 1);
    rig.period_s *= 0.9;
    rig.tones[0][0] = tone_of(3);
    play(2);
    assert_near(figure(1, X(FREQ)), 50, 0.05);
    assert_near(figure(1, VELOCITY(X)), 3, 0.015);
}

static void the_size_of_blocks_changes_nothing(void **state)
{
    static const size_t sizes[] = { 1, 7, 2000, ROWS_MAX };
    double first = 0;

    for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
        begin(2000, 1, 3);
        rig.block_rows = sizes[i];
        rig.tones[2][0] = (struct tone){ 23.7, 1 };
        play(3.5);
        assert_int_equal(rig.windows, 3);
        first = i ? first : figure(2, VELOCITY(Z));
        assert_near(figure(2, VELOCITY(Z)), first, 0);
    }
}

static void the_worst_axis_sets_the_zone(void **state)
{
    static const double velocities_mms[] = { 1.3, 1.5, 2.9, 4.6 };

    for (size_t zone = 0; zone < ARRAY_SIZE(velocities_mms); zone++) {
        begin(1000, 1, 3);
        for (size_t axis = 0; axis < 3; axis++)
            rig.tones[axis][0] = tone_of(axis == zone % 3 ? velocities_mms[zone] : 1.2);
        play(1);
        assert_near(figure(0, ZONE_CHANNEL), (double)zone, 0);
    }
}

static void a_window_with_a_gap_is_bad(void **state)
{
    static const double before_s[] = { 1, 1.5 };

    for (size_t i = 0; i < ARRAY_SIZE(before_s); i++) {
        begin(1000, 1, 1);
        rig.tones[0][0] = tone_of(3);
        play(before_s[i]);
        lose(0.007);
        play(1);
        assert_int_equal(rig.windows, 3);
        assert_true(isnan(figure(1, X(RMS))) && isnan(figure(1, ZONE_CHANNEL)));
        assert_near(figure(2, VELOCITY(X)), 3, 0.06);
    }
}

static void the_window_that_a_clock_step_tears_has_the_new_time(void **state)
{
    begin(1000, 1, 1);
    play(0.5);
    lose(3600);
    hub_follow_step(rig.hub, 3600 * SEC, (struct instant){ SEC / 2, START + 3600 * SEC + SEC / 2 });
    play(0.1);
    assert_int_equal(rig.windows, 1);
    assert_near(ns_to_seconds(rig.results[0].time_ns - START), 3600.499, 1e-6);
}

static void a_pause_between_whole_windows_spoils_none(void **state)
{
    begin(1000, 1, 1);
    play(1);
    lose(60);
    play(1);
    assert_int_equal(rig.windows, 2);
    assert_near(figure(1, ZONE_CHANNEL), 0, 0);
}

static void a_bad_sample_spoils_its_axis_and_the_zone(void **state)
{
    begin(1000, 1, 2);
    rig.tones[0][0] = rig.tones[1][0] = tone_of(3);
    play(0.5);
    rig.quality[0] = QUALITY_BAD;
    play(0.001);
    rig.quality[0] = QUALITY_GOOD;
    play(1.5);
    assert_true(isnan(figure(0, X(PEAK))) && isnan(figure(0, ZONE_CHANNEL)));
    assert_near(figure(0, VELOCITY(Y)), 3, 0.06);
    assert_near(figure(1, VELOCITY(X)), 3, 0.06);
    assert_near(figure(1, ZONE_CHANNEL), 2, 0);
}

static void figures_of_history_are_late(void **state)
{
    begin(1000, 1, 1);
    rig.delay_ns = 3600 * SEC;
    play(1);
    assert_true(rig.results[0].late);
    assert_int_equal(device_read(rig.device, X(RMS), 3601 * SEC).quality, QUALITY_STALE);
}

static void slow_series_are_left_alone(void **state)
{
    begin(199, 1, 3);
    play(3);
    assert_int_equal(rig.windows, 0);
    assert_false(channel_set_has(device_channels(rig.device), X(RMS)));
}

static void nothing_is_computed_until_a_tap_names_a_result(void **state)
{
    begin(1000, 1, 1);
    rig.tap.channels = (struct channel_set){ 0 };
    play(2.5);
    assert_int_equal(device_read(rig.device, X(RMS), 2 * SEC).quality, QUALITY_NONE);
    assert_true(channel_set_has(device_channels(rig.device), X(RMS)));
    channel_set_add(&rig.tap.channels, X(KURT));
    play(1);
    assert_int_equal(rig.windows, 1);
    assert_int_equal(device_read(rig.device, X(RMS), 4 * SEC).quality, QUALITY_GOOD);
    assert_int_equal(device_health(rig.device, 4 * SEC).rows, 3500);
}

static void every_figure_is_offered_under_a_short_name(void **state)
{
    struct offer offer = { 0 };
    size_t count = 0;

    offer_add_analysis(&offer, false);
    assert_false(channel_set_overlaps(&offer.channels, &offer.expected));
    offer_add_analysis(&offer, true);
    CHANNEL_FOREACH (channel, &offer.expected) {
        assert_in_range(strlen(CHANNEL_NAME(channel)), 1, CHANNEL_NAME_MAX);
        count++;
    }
    assert_int_equal(count, 19);
    assert_true(channel_set_has(&offer.channels, (channel_id)channel_find("vel_z_rms")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tones_are_right_from_the_first_window),
        cmocka_unit_test(a_sine_has_its_known_shape),
        cmocka_unit_test(gaussian_noise_has_a_kurtosis_of_three),
        cmocka_unit_test(a_still_sensor_reads_zero),
        cmocka_unit_test(velocity_leaves_out_what_is_beyond_the_band),
        cmocka_unit_test(a_knock_weighs_the_same_wherever_it_falls),
        cmocka_unit_test(the_stronger_tone_dominates_even_between_bins),
        cmocka_unit_test(a_time_base_that_catches_up_changes_no_figure),
        cmocka_unit_test(the_size_of_blocks_changes_nothing),
        cmocka_unit_test(the_worst_axis_sets_the_zone),
        cmocka_unit_test(a_window_with_a_gap_is_bad),
        cmocka_unit_test(the_window_that_a_clock_step_tears_has_the_new_time),
        cmocka_unit_test(a_pause_between_whole_windows_spoils_none),
        cmocka_unit_test(a_bad_sample_spoils_its_axis_and_the_zone),
        cmocka_unit_test(figures_of_history_are_late),
        cmocka_unit_test(slow_series_are_left_alone),
        cmocka_unit_test(nothing_is_computed_until_a_tap_names_a_result),
        cmocka_unit_test(every_figure_is_offered_under_a_short_name),
    };

    return cmocka_run_group_tests(tests, NULL, finish);
}
