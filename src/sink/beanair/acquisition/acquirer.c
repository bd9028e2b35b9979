#include "acquirer.h"

#define FLUSH_AFTER (600 * MSEC) /* of silence: longer than any batch that fills a frame */
#define STREAM_MIN_HZ 0.999

/* Where a block has the enabled channels, and how its values become ours. */
struct column_map {
    uint32_t present, good;
    bool events; /* each row is news, however soon it follows the last */
    struct column {
        size_t index;
        double gain, offset;
    } columns[BEANAIR_CHANNELS];
};

void acquirer_init(struct acquirer *acquirer, const struct wilow_plan *plan,
                   const struct otac_state *state, struct outlet *outlet)
{
    *acquirer = (struct acquirer){ .plan = plan, .state = state, .sampler.outlet = outlet };
    acquirer_start(acquirer);
}

void acquirer_start(struct acquirer *acquirer)
{
    struct outlet *outlet = acquirer->sampler.outlet;

    acquirer->sampler = (struct sampler){ .state = acquirer->state, .outlet = outlet };
    capture_init(&acquirer->capture, acquirer->state, outlet);
}

static void finish(struct acquirer *acquirer)
{
    sampler_flush(&acquirer->sampler);
    capture_finish(&acquirer->capture);
    acquirer->flush_ns = acquirer->finish_ns = 0;
}

void acquirer_stop(struct acquirer *acquirer)
{
    finish(acquirer);
    capture_release(&acquirer->capture);
}

void acquirer_interrupt(struct acquirer *acquirer)
{
    sampler_flush(&acquirer->sampler);
    capture_break(&acquirer->capture);
}

void acquirer_change_source(struct acquirer *acquirer)
{
    acquirer_interrupt(acquirer);
    memset(acquirer->rates_hz, 0, sizeof acquirer->rates_hz);
}

static struct column_map map_columns(const struct acquirer *acquirer, const struct block *block)
{
    struct column_map map = { 0 };

    BITMAP_FOREACH (id, enabled_channels(acquirer->state)) {
        const struct wilow_channel *planned = &acquirer->plan->channels[id];
        const struct beanair_channel *channel = &acquirer->state->channels[id];
        int index = block_column(block, planned->source);

        map.columns[id] =
            (struct column){ MAX(index, 0), planned->scale * channel->ratio, channel->offset };
        if (index < 0)
            continue;
        map.present |= 1U << id;
        map.good |= (uint32_t)block_is_good(block, index) << id;
        map.events |= channel_describe(planned->source).kind == CHANNEL_EVENT;
    }
    return map;
}

static inline void load_row(struct wilow_row *row, const struct column_map *map,
                            const struct block *block, size_t index)
{
    row->time_ns = block_row_time(block, index);
    BITMAP_FOREACH (id, map->good) {
        const struct column *column = &map->columns[id];

        row->values[id] = block_value(block, index, column->index) * column->gain + column->offset;
    }
}

static void feed_sampler(struct acquirer *acquirer, const struct block_arrival *arrival,
                         const struct column_map *map)
{
    const struct beanair_daq *daq = &acquirer->state->daq;
    const struct block *block = arrival->block;
    double period_s = block->period_s > 0 ? block->period_s : block->report_s;
    struct sampling sampling = { map->good, period_s, .late = arrival->late };
    struct wilow_row row;

    /* A source about as slow as the cycle would lose rows to its jitter. */
    sampling.every_row =
        map->events || !mode_takes_readings(daq->mode) || period_s >= 0.95 * daq->cycle_s;
    for (size_t index = 0; index < block->rows; index++) {
        load_row(&row, map, block, index);
        sampler_offer(&acquirer->sampler, &sampling, &row);
    }
}

/* Before its first block, only a channel of acceleration has a known rate. */
static double channel_rate(const struct acquirer *acquirer, const struct device *device,
                           unsigned id)
{
    const struct offer *offer = &device_spec(device)->offer;
    channel_id source = acquirer->plan->channels[id].source;

    if (acquirer->rates_hz[id] == 0 && channel_set_has(&offer->expected, source) &&
        channel_describe(source).motion == MOTION_ACCELERATION)
        return offer->rate_hz;
    return acquirer->rates_hz[id];
}

double acquirer_source_rate(const struct acquirer *acquirer, const struct device *device)
{
    double most = 0;

    BITMAP_FOREACH (id, enabled_channels(acquirer->state))
        most = MAX(most, channel_rate(acquirer, device, id));
    return most;
}

/*
 * Of channels that are measured apart, the fastest that works sets a stream's pace, and the others
 * ride along with their present values. Returns false if this block is one of those others; if
 * not, it puts them in `row` and `*held`.
 */
static bool sets_pace(const struct acquirer *acquirer, const struct block_arrival *arrival,
                      const struct column_map *map, struct wilow_row *row, uint32_t *held)
{
    double own_hz = arrival->block->rate_hz;

    BITMAP_FOREACH (id, enabled_channels(acquirer->state) & ~map->present) {
        channel_id source = acquirer->plan->channels[id].source;
        struct reading reading = device_read(arrival->device, source, arrival->now_ns);
        double rate_hz = channel_rate(acquirer, arrival->device, id);
        bool first = (int)id < __builtin_ctz(map->good);
        bool faster = rate_hz > own_hz || (rate_hz == own_hz && first);

        if (faster && rate_hz > STREAM_MIN_HZ &&
            (reading.quality == QUALITY_GOOD || reading.quality == QUALITY_NONE))
            return false;
        if (reading.quality == QUALITY_GOOD && !arrival->late) {
            row->values[id] = reading.value * map->columns[id].gain + map->columns[id].offset;
            *held |= 1U << id;
        }
    }
    return true;
}

static void stream_block(struct acquirer *acquirer, const struct block_arrival *arrival,
                         const struct column_map *map, struct wilow_row *row, uint32_t held)
{
    const struct block *block = arrival->block;
    struct row_series series = {
        .bitmap = map->good | held,
        .rate_hz = block->rate_hz,
        .period_s = block->period_s,
        .batch_ns = arrival->batch_ns,
        .gap = block->gap || acquirer->broken || map->present != acquirer->streamed,
        .late = arrival->late,
    };

    acquirer->streamed = map->present;
    acquirer->broken = capture_expect(&acquirer->capture, &series) < 0;
    if (acquirer->broken) {
        acquirer->lost_rows += block->rows;
        return;
    }
    for (size_t index = 0; index < block->rows; index++) {
        load_row(row, map, block, index);
        capture_offer(&acquirer->capture, row);
    }
    acquirer->flush_ns = arrival->now_ns + FLUSH_AFTER;
}

/* What no stream can carry is sent as readings, so that nothing is lost and all times are true. */
static void feed_capture(struct acquirer *acquirer, const struct block_arrival *arrival,
                         const struct column_map *map)
{
    const struct block *block = arrival->block;
    struct wilow_row row = { 0 };
    uint32_t held = 0;
    bool paces = sets_pace(acquirer, arrival, map, &row, &held);

    if (paces && block->rate_hz > STREAM_MIN_HZ) {
        stream_block(acquirer, arrival, map, &row, held);
    } else if (paces || arrival->late) {
        acquirer->slow_rows += block->rows;
        feed_sampler(acquirer, arrival, map);
    }
}

/* The source has stopped once it would count as stale. */
static int64_t silence_limit(const struct block_arrival *arrival)
{
    const struct block *block = arrival->block;

    return MAX(device_health(arrival->device, arrival->now_ns).stale_after_ns,
               seconds_to_ns(3 * MAX(block->period_s, block->report_s)));
}

/* Frames count seconds from 1970 in 32 bits. A sensor whose clock was never set may be outside. */
static bool is_datable(const struct block *block)
{
    return block->time_ns >= 0 && block_row_time(block, block->rows - 1) < UINT32_MAX * SEC;
}

void acquirer_feed(struct acquirer *acquirer, const struct block_arrival *arrival)
{
    const struct block *block = arrival->block;
    struct column_map map = map_columns(acquirer, block);
    uint32_t mode = acquirer->state->daq.mode;

    BITMAP_FOREACH (id, map.present)
        acquirer->rates_hz[id] = block->rate_hz;
    if (!map.present || mode == BEANAIR_MODE_COMMISSIONING)
        return;
    acquirer->rows += block->rows;
    acquirer->bad_values += block->rows * beanair_channel_count(map.present & ~map.good);
    if (!is_datable(block)) {
        acquirer->undated_rows += block->rows;
        map.good = 0;
    }
    if (!map.good) {
        acquirer->broken |= (map.present & acquirer->streamed) != 0;
        return;
    }
    if (mode_takes_readings(mode))
        feed_sampler(acquirer, arrival, &map);
    else
        feed_capture(acquirer, arrival, &map);
    acquirer->finish_ns = arrival->now_ns + silence_limit(arrival);
}

int64_t acquirer_tick(struct acquirer *acquirer, int64_t now_ns)
{
    struct capture *capture = &acquirer->capture;

    if (acquirer->finish_ns && now_ns >= acquirer->finish_ns)
        finish(acquirer);
    if (now_ns >= acquirer->flush_ns)
        framer_flush(&capture->framer);
    if (framer_is_holding(&capture->framer))
        return acquirer->flush_ns;
    if (capture->resampler || capture->take.rows || sampler_is_holding(&acquirer->sampler))
        return acquirer->finish_ns;
    return 0;
}
