/* Sorts the datalogger's rows into files. */
#include "logger.h"

/* A file's start is in whole seconds, so a finer limit would only make more files. */
#define DRIFT_MAX_S 1.0

struct rows {
    uint32_t bitmap, count;
    uint32_t rate_hz, cycle_s; /* the rate is 0 for readings */
    int64_t time_ns;
    const uint8_t *samples;
};

static void make_heading(const struct logger *logger, const struct rows *rows,
                         uint8_t heading[BEANAIR_LOG_FIRST_SIZE])
{
    const struct otac_state *state = logger->state;
    bool as_set = rows->rate_hz || mode_takes_readings(state->daq.mode);
    struct beanair_log_frame frame = {
        .mac = logger->mac,
        .part = BEANAIR_LOG_FIRST,
        .first = {
            .software = WILOW_SOFTWARE,
            .hardware = WILOW_HARDWARE,
            .bitmap = rows->bitmap,
            .sensor = state->sensor,
            .mode = as_set ? state->daq.mode : BEANAIR_MODE_LDC,
            .cycle_s = rows->cycle_s,
            .tx_ratio = rows->rate_hz ? 0 : state->daq.tx_ratio,
            .rate_hz = rows->rate_hz,
            .duration_s = rows->rate_hz && !daq_is_continuous(&state->daq) ? state->daq.duration_s : 0,
            .start = beanair_date_from_utc(rows->time_ns, logger->zone_min),
        },
    };

    memcpy(frame.first.channels, state->channels, sizeof state->channels);
    beanair_log_encode(heading, BEANAIR_LOG_FIRST_SIZE, &frame);
}

static bool continues(const struct open_file *file, const struct rows *rows, double period_s)
{
    double off_s = ns_to_seconds(rows->time_ns - file->start_ns) - file->rows * file->period_s;

    return file->bitmap == rows->bitmap && file->period_s == period_s && fabs(off_s) < DRIFT_MAX_S;
}

static void add_rows(struct logger *logger, const struct rows *rows)
{
    size_t size = rows->count * beanair_channel_count(rows->bitmap) * BEANAIR_SAMPLE_SIZE;
    double period_s = rows->rate_hz ? 1.0 / rows->rate_hz : rows->cycle_s;
    bool fresh = !continues(&logger->file, rows, period_s);
    uint8_t heading[BEANAIR_LOG_FIRST_SIZE];

    if (fresh) {
        make_heading(logger, rows, heading);
        logger->file = (struct open_file){ rows->bitmap, rows->time_ns, period_s };
    }
    if (logger_queue(logger, fresh ? heading : NULL, rows->samples, size, rows->count))
        logger->file.rows += rows->count;
    else
        logger->file.bitmap = 0;
}

void logger_add_frame(struct logger *logger, const struct beanair_stream *stream, bool follows)
{
    struct rows rows = {
        .bitmap = stream->bitmap,
        .count = stream->rows,
        .rate_hz = stream->rate_hz,
        .cycle_s = stream->cycle_s,
        .time_ns = beanair_stream_time(stream, beanair_stream_index(stream)),
        .samples = stream->samples,
    };

    if (!follows)
        logger_end_file(logger);
    add_rows(logger, &rows);
}

static void add_gathered(struct logger *logger)
{
    struct gathered *gathered = &logger->gathered;
    uint8_t samples[BEANAIR_CHANNELS * BEANAIR_SAMPLE_SIZE], *next = samples;
    struct rows rows = {
        .bitmap = gathered->bitmap,
        .count = 1,
        .cycle_s = gathered->cycle_s,
        .time_ns = gathered->time_s * SEC,
        .samples = samples,
    };

    if (!gathered->bitmap)
        return;
    BITMAP_FOREACH (id, gathered->bitmap)
        next = beanair_put_sample(next, gathered->milli[id]);
    gathered->bitmap = 0;
    add_rows(logger, &rows);
}

void logger_add_reading(struct logger *logger, const struct beanair_reading *reading,
                        uint32_t cycle_s)
{
    struct gathered *gathered = &logger->gathered;
    uint32_t bit = 1U << reading->channel;

    if (gathered->bitmap & bit || gathered->cycle_s != cycle_s ||
        reading->time_s - gathered->time_s >= cycle_s)
        add_gathered(logger);
    if (!gathered->bitmap)
        *gathered = (struct gathered){ .time_s = reading->time_s, .cycle_s = cycle_s };
    gathered->bitmap |= bit;
    gathered->milli[reading->channel] = reading->milli;
    if (gathered->bitmap == enabled_channels(logger->state))
        add_gathered(logger);
}

void logger_end_file(struct logger *logger)
{
    add_gathered(logger);
    logger->file.bitmap = 0;
}
