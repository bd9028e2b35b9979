#include "analysis.h"
#include "model/monitor.h"
#include "velocity.h"
#include "zone.h"

#include <float.h>

#define MMS2_PER_G 9806.65

enum figure { RMS, PEAK, CREST, KURTOSIS, FREQUENCY, VELOCITY, FIGURES };
enum { RESULTS_MAX = AXIS_COUNT * FIGURES + 2 }; /* with the zone and the worst velocity */

/* Of the X axis; the others follow it. */
static const channel_id figure_channels[FIGURES] = {
    [RMS] = CHANNEL(ACC_X, STAT_RMS),        [PEAK] = CHANNEL(ACC_X, STAT_PEAK),
    [CREST] = CHANNEL(ACC_X, STAT_CREST),    [KURTOSIS] = CHANNEL(ACC_X, STAT_KURT),
    [FREQUENCY] = CHANNEL(ACC_X, STAT_FREQ), [VELOCITY] = CHANNEL(VEL_X, STAT_RMS),
};

struct axis {
    float *samples; /* of the open window */
    bool bad;       /* one of them is, or some are missing */
    struct velocity_state velocity;
};

struct analysis {
    const struct device_spec *spec;
    struct transforms *transforms;

    /* The series, which is zeroed where there is none. */
    struct series {
        unsigned axis_bits;
        double rate_hz, period_s;
        size_t window_rows, rows;
        int64_t next_ns; /* when the next row is due */
        float *storage;
        struct axis axes[AXIS_COUNT];
        struct velocity_filter filter;
    } series;
};

static channel_id figure_channel(unsigned axis, enum figure figure)
{
    return (channel_id)(figure_channels[figure] + CHANNEL(axis, 0));
}

static void add_results(struct channel_set *results, unsigned axis_bits)
{
    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        for (unsigned figure = 0; figure < FIGURES && (axis_bits >> axis & 1); figure++)
            channel_set_add(results, figure_channel(axis, figure));
    channel_set_add(results, CHANNEL(ZONE, STAT_VALUE));
}

void offer_add_analysis(struct offer *offer, bool expected)
{
    add_results(&offer->channels, (1 << AXIS_COUNT) - 1);
    channel_set_add(&offer->channels, VELOCITY_CHANNEL);
    if (expected)
        add_results(&offer->expected, (1 << AXIS_COUNT) - 1);
}

bool figure_comes_of(const struct channel_set *sent, channel_id channel)
{
    struct channel_set results = { 0 };

    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        if (channel_set_has(sent, CHANNEL(ACC_X + axis, STAT_VALUE)))
            add_results(&results, 1U << axis);
    if (channel == VELOCITY_CHANNEL || channel == RUNNING_CHANNEL || channel == CHANGE_CHANNEL)
        channel = ZONE_CHANNEL;
    return channel_set_has(&results, channel);
}

static int axis_column(const struct block *block, unsigned axis)
{
    return block_column(block, CHANNEL(ACC_X + axis, STAT_VALUE));
}

static unsigned axes_of(const struct block *block)
{
    unsigned bits = 0;

    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        if (axis_column(block, axis) >= 0)
            bits |= 1U << axis;
    return bits;
}

bool analysis_applies(const struct block *block, struct channel_set *results)
{
    unsigned axis_bits = block->rate_hz >= VIBRATION_RATE_MIN_HZ ? axes_of(block) : 0;

    if (axis_bits)
        add_results(results, axis_bits);
    return axis_bits;
}

struct analysis *analysis_new(const struct device_spec *spec, struct transforms *transforms)
{
    struct analysis *analysis = malloc(sizeof *analysis);

    if (analysis)
        *analysis = (struct analysis){ .spec = spec, .transforms = transforms };
    return analysis;
}

void analysis_free(struct analysis *analysis)
{
    if (analysis)
        free(analysis->series.storage);
    free(analysis);
}

static int start_series(struct series *series, const struct block *block, double window_s)
{
    size_t rows = (size_t)CLAMP(round(window_s * block->rate_hz), 1, SPECTRUM_SAMPLES_MAX);

    free(series->storage);
    *series = (struct series){ .storage = calloc(AXIS_COUNT * rows, sizeof *series->storage) };
    if (!series->storage)
        return -ENOMEM;
    series->axis_bits = axes_of(block);
    series->rate_hz = block->rate_hz;
    series->window_rows = rows;
    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        series->axes[axis].samples = series->storage + axis * rows;
    velocity_design(&series->filter, block->rate_hz);
    return 0;
}

static double mean_of(const float *samples, size_t count)
{
    double sum = 0;

    for (size_t i = 0; i < count; i++)
        sum += samples[i];
    return sum / (double)count;
}

/* A signal that does not move has no shape: its crest factor and kurtosis are given as 0. */
static void measure_shape(const float *samples, size_t count, double mean, double figures[FIGURES])
{
    double squares = 0, fourths = 0, highest = 0;

    for (size_t i = 0; i < count; i++) {
        double square = (samples[i] - mean) * (samples[i] - mean);

        squares += square;
        fourths += square * square;
        highest = MAX(highest, square);
    }
    figures[RMS] = sqrt(squares / (double)count);
    figures[PEAK] = sqrt(highest);
    figures[CREST] = squares > 0 ? figures[PEAK] / figures[RMS] : 0;
    figures[KURTOSIS] = squares > 0 ? fourths * (double)count / (squares * squares) : 0;
}

/*
 * Close one axis's window. Figures that cannot be had are NAN. They go by the nominal rate, since a
 * time base stretches the rows' period by several percent to catch up after a hold-up.
 */
static void measure(struct analysis *analysis, struct axis *axis, double figures[FIGURES])
{
    const struct series *series = &analysis->series;
    double mean;

    if (axis->bad) {
        for (unsigned figure = 0; figure < FIGURES; figure++)
            figures[figure] = NAN;
        *axis = (struct axis){ .samples = axis->samples };
        return;
    }
    mean = mean_of(axis->samples, series->rows);
    measure_shape(axis->samples, series->rows, mean, figures);
    figures[FREQUENCY] =
        spectrum_dominant(&analysis->transforms->spectrum, axis->samples, series->rows, mean) *
        series->rate_hz;
    figures[VELOCITY] =
        MMS2_PER_G / series->rate_hz *
        velocity_rms(&series->filter, &axis->velocity, axis->samples, series->rows, mean);
}

struct results {
    size_t count;
    channel_id channels[RESULTS_MAX];
    uint8_t quality[RESULTS_MAX];
    float values[RESULTS_MAX];
};

static void put(struct results *results, channel_id channel, double value)
{
    bool good = value <= FLT_MAX;

    results->channels[results->count] = channel;
    results->quality[results->count] = good ? QUALITY_GOOD : QUALITY_BAD;
    results->values[results->count++] = good ? (float)value : 0;
}

static double window_length_s(const struct series *series)
{
    return (double)series->window_rows * series->period_s;
}

/* Call it before `measure`, which readies a bad axis for the next window. */
static struct bands measure_bands(struct analysis *analysis)
{
    const struct series *series = &analysis->series;
    struct bands bands = { series->rate_hz, (double)series->window_rows / series->rate_hz };

    for (unsigned i = 0; i < AXIS_COUNT; i++) {
        const struct axis *axis = &series->axes[i];

        if (series->axis_bits >> i & 1 &&
            (axis->bad ||
             !octaves_measure(&analysis->transforms->octaves, axis->samples, series->rows,
                              mean_of(axis->samples, series->rows), series->rate_hz, bands.db[i])))
            return bands;
    }
    bands.axis_bits = series->axis_bits;
    return bands;
}

static void close_window(struct analysis *analysis, analysis_handler *handler, void *context)
{
    struct series *series = &analysis->series;
    struct bands bands = analysis->spec->monitor ? measure_bands(analysis) : (struct bands){ 0 };
    struct results results = { 0 };
    double figures[FIGURES], worst_mms = 0;

    for (unsigned axis = 0; axis < AXIS_COUNT; axis++) {
        if (!(series->axis_bits >> axis & 1))
            continue;
        measure(analysis, &series->axes[axis], figures);
        for (unsigned figure = 0; figure < FIGURES; figure++)
            put(&results, figure_channel(axis, figure), figures[figure]);
        if (isnan(figures[VELOCITY]) || figures[VELOCITY] > worst_mms)
            worst_mms = figures[VELOCITY];
    }
    put(&results, CHANNEL(ZONE, STAT_VALUE), zone_of(analysis->spec, worst_mms));
    put(&results, VELOCITY_CHANNEL, worst_mms);
    series->rows = 0;
    handler(context,
            &(struct block){
                .channel_count = results.count,
                .channels = results.channels,
                .quality = results.quality,
                .rows = 1,
                .values = results.values,
                .time_ns = series->next_ns - seconds_to_ns(series->period_s),
                .report_s = window_length_s(series),
            },
            &bands);
}

void analysis_follow_step(struct analysis *analysis, int64_t step_ns)
{
    analysis->series.next_ns += step_ns;
}

/* Whether the open window has a gap: it has rows already, or `block` starts before its end. */
static bool is_torn(const struct series *series, const struct block *block)
{
    double hole_s = ns_to_seconds(block->time_ns - series->next_ns);

    return series->rows > 0 || (hole_s > series->period_s / 2 && hole_s < window_length_s(series));
}

/* Copy rows from `first` on until the window is full. Returns how many. */
static size_t fill(struct series *series, const struct block *block, size_t first)
{
    size_t count = MIN(block->rows - first, series->window_rows - series->rows);

    for (unsigned axis = 0; axis < AXIS_COUNT; axis++) {
        float *samples = series->axes[axis].samples + series->rows;
        int column = axis_column(block, axis);

        if (column < 0)
            continue;
        series->axes[axis].bad |= !block_is_good(block, (size_t)column);
        for (size_t i = 0; i < count; i++)
            samples[i] = block_value(block, first + i, (size_t)column);
    }
    series->rows += count;
    series->period_s = block->period_s;
    series->next_ns = block_row_time(block, first + count);
    return count;
}

void analysis_feed(struct analysis *analysis, const struct block *block, analysis_handler *handler,
                   void *context)
{
    struct series *series = &analysis->series;

    if (block->gap || block->rate_hz != series->rate_hz || axes_of(block) != series->axis_bits) {
        if (is_torn(series, block)) {
            for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
                series->axes[axis].bad = true;
            close_window(analysis, handler, context);
        }
        if (start_series(series, block, analysis->spec->window_s) < 0)
            return;
    }
    for (size_t row = 0; row < block->rows;) {
        row += fill(series, block, row);
        if (series->rows == series->window_rows)
            close_window(analysis, handler, context);
    }
}
