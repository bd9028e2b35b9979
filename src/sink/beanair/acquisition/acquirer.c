#include "acquirer.h"

#include "model/timebase.h"

#define FLUSH_AFTER (600 * MSEC) /* of silence: longer than any batch that fills a frame */
#define STREAM_MIN_HZ 0.999

/* Where a block has the enabled channels, and how its values become ours. */
struct column_map {
    uint32_t present, good;
    bool events;
    size_t columns[BEANAIR_CHANNELS];
    struct scaling scalings[BEANAIR_CHANNELS];
};

/* The channels that go in a stream beside those of the block that sets its pace. */
struct riders {
    uint32_t bitmap;
    uint32_t partners;    /* those that have its rate, and so a row for each of its own */
    struct wilow_row row; /* their present values */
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
    struct timeline timeline = acquirer->capture.framer.timeline;

    sampler_init(&acquirer->sampler, acquirer->plan, acquirer->state, outlet);
    capture_init(&acquirer->capture, acquirer->plan, acquirer->state, outlet);
    acquirer->capture.framer.timeline = timeline; /* times rise from one mode to the next too */
}

static void follow_clock(struct acquirer *acquirer, struct instant now)
{
    int64_t step_ns = timebase_clock_step(&acquirer->clock_offset_ns, now);

    if (!step_ns || !acquirer->host_timed)
        return;
    sampler_shift(&acquirer->sampler, step_ns);
    capture_shift(&acquirer->capture, step_ns);
    if (acquirer->joiner)
        joiner_shift(acquirer->joiner, step_ns);
}

/* Pass on the rows that have their partners, or have waited for them until `now_ns`. */
static void release_joined(struct acquirer *acquirer, int64_t now_ns)
{
    struct wilow_row row;

    while (acquirer->joiner && joiner_take(acquirer->joiner, now_ns, &row))
        capture_offer(&acquirer->capture, &row);
}

static void finish(struct acquirer *acquirer)
{
    release_joined(acquirer, INT64_MAX);
    sampler_flush(&acquirer->sampler);
    capture_finish(&acquirer->capture);
    acquirer->flush_ns = acquirer->finish_ns = 0;
}

void acquirer_stop(struct acquirer *acquirer, struct instant now)
{
    follow_clock(acquirer, now);
    finish(acquirer);
    capture_release(&acquirer->capture);
    free(TAKE(acquirer->joiner));
}

void acquirer_interrupt(struct acquirer *acquirer, struct instant now)
{
    follow_clock(acquirer, now);
    release_joined(acquirer, INT64_MAX);
    sampler_flush(&acquirer->sampler);
    capture_break(&acquirer->capture);
}

void acquirer_change_source(struct acquirer *acquirer, struct instant now)
{
    acquirer_interrupt(acquirer, now);
    memset(acquirer->rates_hz, 0, sizeof acquirer->rates_hz);
}

static struct column_map map_columns(const struct acquirer *acquirer, const struct block *block)
{
    struct column_map map = { 0 };

    BITMAP_FOREACH (id, enabled_channels(acquirer->state)) {
        const struct wilow_channel *planned = &acquirer->plan->channels[id];
        const struct beanair_channel *channel = &acquirer->state->channels[id];
        int column = block_column(block, planned->source);

        map.scalings[id] = (struct scaling){ planned->scale * channel->ratio, channel->offset };
        if (column < 0)
            continue;
        map.columns[id] = (size_t)column;
        map.present |= 1U << id;
        map.good |= (uint32_t)block_is_good(block, column) << id;
        map.events |= channel_describe(planned->source).kind == CHANNEL_EVENT;
    }
    return map;
}

static inline void load_row(struct wilow_row *row, const struct column_map *map,
                            const struct block *block, size_t index)
{
    row->time_ns = block_row_time(block, index);
    BITMAP_FOREACH (id, map->good)
        row->values[id] = block_value(block, index, map->columns[id]);
}

static void feed_sampler(struct acquirer *acquirer, const struct block_arrival *arrival,
                         const struct column_map *map)
{
    const struct block *block = arrival->block;
    double period_s = block->period_s > 0 ? block->period_s : block->report_s;
    struct sampling sampling = { map->good, map->scalings, period_s, arrival->late };
    struct wilow_row row;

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
 * ride along. Returns false if this block is one of those others; if not, it fills in `riders`.
 */
static bool sets_pace(const struct acquirer *acquirer, const struct block_arrival *arrival,
                      const struct column_map *map, struct riders *riders)
{
    double own_hz = arrival->block->rate_hz;
    /* One more channel would take a new stream, so it waits for the end of an acquisition. */
    uint32_t welcome = acquirer->capture.take.rows ? acquirer->capture.series.bitmap : UINT32_MAX;

    BITMAP_FOREACH (id, enabled_channels(acquirer->state) & ~map->present) {
        channel_id source = acquirer->plan->channels[id].source;
        struct reading reading = device_read(arrival->device, source, arrival->now.mono_ns);
        double rate_hz = channel_rate(acquirer, arrival->device, id);
        /* Among equals the pace stays where it is, as a change would send one row twice. */
        bool first = acquirer->streamed >> id & 1 ||
                     (!(acquirer->streamed & map->present) && (int)id < __builtin_ctz(map->good));
        bool faster = rate_hz > own_hz || (rate_hz == own_hz && first);

        if (faster && rate_hz > STREAM_MIN_HZ &&
            (reading.quality == QUALITY_GOOD || reading.quality == QUALITY_NONE))
            return false;
        if (reading.quality == QUALITY_GOOD && !arrival->late && welcome >> id & 1) {
            riders->row.values[id] = reading.value;
            riders->bitmap |= 1U << id;
            riders->partners |= (uint32_t)(rate_hz == own_hz) << id;
        }
    }
    return true;
}

static struct row_series series_of(const struct acquirer *acquirer,
                                   const struct block_arrival *arrival,
                                   const struct column_map *map, uint32_t riders)
{
    const struct block *block = arrival->block;
    struct row_series series = {
        .bitmap = map->good | riders,
        .rate_hz = block->rate_hz,
        .measured_hz = block->measured_hz,
        .period_s = block->period_s,
        .time_ns = block->time_ns,
        .supply = { arrival->batch_ns, acquirer->host_timed ? 0 : block->rows, arrival->late },
        .gap = block->gap || acquirer->broken || map->present != acquirer->streamed,
    };

    memcpy(series.scalings, map->scalings, sizeof series.scalings);
    return series;
}

/* Without the memory for a joiner, partners ride along like slower channels. */
static void await_partners(struct acquirer *acquirer, uint32_t partners)
{
    if (partners && !acquirer->joiner)
        acquirer->joiner = calloc(1, sizeof *acquirer->joiner);
    if (acquirer->joiner)
        acquirer->joiner->awaited = partners;
}

static void stream_row(struct acquirer *acquirer, const struct wilow_row *row, int64_t deadline_ns)
{
    if (!acquirer->joiner)
        capture_offer(&acquirer->capture, row);
    while (acquirer->joiner && !joiner_lead(acquirer->joiner, row, deadline_ns))
        release_joined(acquirer, INT64_MAX);
}

static void stream_block(struct acquirer *acquirer, const struct block_arrival *arrival,
                         const struct column_map *map, struct riders *riders)
{
    const struct block *block = arrival->block;
    struct row_series series = series_of(acquirer, arrival, map, riders->bitmap);
    int64_t deadline_ns = joiner_deadline_for(block->period_s, arrival->now.mono_ns);

    if (acquirer->joiner && joiner_deadline(acquirer->joiner) &&
        !capture_continues(&acquirer->capture, &series))
        release_joined(acquirer, INT64_MAX);
    acquirer->streamed = map->present;
    acquirer->broken = capture_expect(&acquirer->capture, &series) < 0;
    if (acquirer->broken) {
        acquirer->lost_rows += block->rows;
        return;
    }
    await_partners(acquirer, riders->partners);
    for (size_t index = 0; index < block->rows; index++) {
        load_row(&riders->row, map, block, index);
        stream_row(acquirer, &riders->row, deadline_ns);
    }
    acquirer->flush_ns = arrival->now.mono_ns + FLUSH_AFTER;
}

static void join_block(struct joiner *joiner, const struct block_arrival *arrival,
                       const struct column_map *map)
{
    int64_t deadline_ns = joiner_deadline_for(arrival->block->period_s, arrival->now.mono_ns);
    struct wilow_row row;

    for (size_t index = 0; index < arrival->block->rows; index++) {
        load_row(&row, map, arrival->block, index);
        joiner_follow(joiner, &row, map->good, deadline_ns);
    }
}

/*
 * What no stream can carry is sent as readings, so that nothing is lost and all times are true. An
 * event is, even if its channel rides along: no row may come while it lasts.
 */
static void feed_capture(struct acquirer *acquirer, const struct block_arrival *arrival,
                         const struct column_map *map)
{
    const struct block *block = arrival->block;
    struct riders riders = { 0 };
    bool paces = sets_pace(acquirer, arrival, map, &riders);

    release_joined(acquirer, arrival->now.mono_ns);
    if (paces && block->rate_hz > STREAM_MIN_HZ) {
        stream_block(acquirer, arrival, map, &riders);
    } else if (paces || arrival->late || map->events) {
        acquirer->slow_rows += block->rows;
        feed_sampler(acquirer, arrival, map);
    } else if (acquirer->joiner) {
        join_block(acquirer->joiner, arrival, map);
    }
}

/* The source has stopped once it would count as stale. */
static int64_t silence_limit(const struct block_arrival *arrival)
{
    const struct block *block = arrival->block;

    return MAX(device_health(arrival->device, arrival->now.mono_ns).stale_after_ns,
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

    follow_clock(acquirer, arrival->now);
    acquirer->host_timed = !device_spec(arrival->device)->offer.has_own_clock;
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
    acquirer->finish_ns = arrival->now.mono_ns + silence_limit(arrival);
}

int64_t acquirer_tick(struct acquirer *acquirer, struct instant now)
{
    struct capture *capture = &acquirer->capture;

    follow_clock(acquirer, now);
    release_joined(acquirer, now.mono_ns);
    if (acquirer->finish_ns && now.mono_ns >= acquirer->finish_ns)
        finish(acquirer);
    /* A part-filled frame ends its stream, so in an event it waits as long as more may come. */
    if (now.mono_ns >= acquirer->flush_ns && !acquirer_is_in_event(acquirer))
        framer_flush(&capture->framer);
    if (acquirer->joiner && joiner_deadline(acquirer->joiner))
        return joiner_deadline(acquirer->joiner);
    if (framer_is_holding(&capture->framer) && !acquirer_is_in_event(acquirer))
        return acquirer->flush_ns;
    if (capture->resampler || capture->take.rows || sampler_is_holding(&acquirer->sampler))
        return acquirer->finish_ns;
    return 0;
}
