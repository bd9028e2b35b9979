/*
 * Which values go to the cloud. Changes are gathered and sent at each interval. A stream that is
 * faster than that is sampled; of a slower one no reading is missed; an event goes at once; and
 * rows that are already old when they arrive are history.
 */
#include "node.h"

#include <math.h>

/* Readings this close in time share a message, and with it the newest one's time. */
#define TOGETHER SEC
/* A series counts as slow from just below the interval, since its period is not exact. */
#define SLOW_FROM 0.9
/* Rows of a live stream may be this old, after batching and the network. */
#define HISTORY_AGE (3 * SEC)
/* When all tags are sent, a value that is older than this, though not stale, keeps its own time. */
#define PRESENT_AGE (60 * SEC)
/* A sensor takes a moment to be set up, and that is no fault to put in the cloud's history. */
#define START_TIME (5 * SEC)

/* Fills records for one time, and sends each when it is full. */
struct composer {
    struct ecloud_node *node;
    enum ecloud_route route;
    int64_t utc_ns;
    struct ecloud_record record;
};

static void composer_start(struct composer *composer, struct ecloud_node *node,
                           enum ecloud_route route, int64_t utc_ns)
{
    composer->node = node;
    composer->route = route;
    composer->utc_ns = utc_ns;
    ecloud_record_start(&composer->record, node->settings->tag_prefix, utc_ns);
}

static void composer_send(struct composer *composer)
{
    if (composer->record.tags > 0)
        ecloud_deliver(composer->node, &composer->record, composer->route);
    composer_start(composer, composer->node, composer->route, composer->utc_ns);
}

static void composer_add(struct composer *composer, const struct ecloud_tag *tag,
                         const struct ecloud_value *value)
{
    if (ecloud_record_add(&composer->record, tag->spec->suffix, value))
        return;
    composer_send(composer);
    ecloud_record_add(&composer->record, tag->spec->suffix, value);
}

/* A sensor on a broker has a clock of its own, which this computer's error does not touch. */
static int64_t measured_at(const struct ecloud_node *node, int64_t utc_ns)
{
    return node->settings->source->broker ? utc_ns : utc_ns + ecloud_clock_correction(node);
}

static struct ecloud_value number(bool good, float value)
{
    return (struct ecloud_value){ good ? ECLOUD_VALUE_NUMBER : ECLOUD_VALUE_BAD, value };
}

static const char *status_text(const struct device_health *health)
{
    if (health->problem)
        return health->problem;
    return health->quality == QUALITY_GOOD   ? "ok"
           : health->quality == QUALITY_NONE ? "no data yet"
                                             : "stale";
}

static struct ecloud_sample measurement_of(const struct ecloud_node *node,
                                           const struct ecloud_tag *tag)
{
    struct reading reading =
        device_read(node->device, tag->spec->channel, loop_now(node->gateway->loop));
    size_t samples = (size_t)tag->spec->settings->samples;
    int64_t utc_ns = measured_at(node, reading.time_ns);

    if (reading.quality == QUALITY_GOOD && tag->spec->origin == TAG_CHANNEL)
        return (struct ecloud_sample){ number(true, reading.value), utc_ns };
    if (reading.quality != QUALITY_GOOD || !tag->wave || tag->wave->filled < samples)
        return (struct ecloud_sample){ .utc_ns = ecloud_now(node) };
    return (struct ecloud_sample){
        .value = { .kind = ECLOUD_VALUE_ARRAY, .array = tag->wave->rows, .count = samples },
        .utc_ns = utc_ns,
        .edition = tag->wave->edition,
    };
}

static struct ecloud_sample sample_of(const struct ecloud_node *node, const struct ecloud_tag *tag)
{
    struct ecloud_sample sample = { .utc_ns = ecloud_now(node) };
    struct device_health health;

    if (tag->spec->origin == TAG_CHANNEL || tag->spec->origin == TAG_WAVE)
        return measurement_of(node, tag);
    health = device_health(node->device, loop_now(node->gateway->loop));
    if (tag->spec->origin == TAG_PARAMETER) {
        double value = device_parameter(node->device, tag->spec->parameter);

        sample.value = number(!isnan(value) && health.quality != QUALITY_STALE, (float)value);
    } else {
        sample.value.kind = ECLOUD_VALUE_TEXT;
        sample.value.text = status_text(&health);
        sample.edition = hash_text(HASH_SEED, sample.value.text);
    }
    return sample;
}

static bool is_news(const struct ecloud_tag *tag, const struct ecloud_sample *sample)
{
    if (!tag->reported || sample->value.kind != tag->last.value.kind)
        return true;
    if (sample->value.kind == ECLOUD_VALUE_NUMBER)
        return fabs((double)sample->value.number - tag->last.value.number) > tag->deadband;
    return sample->edition != tag->last.edition;
}

static void hold(struct ecloud_tag *tag, struct ecloud_sample sample)
{
    tag->held = sample;
    tag->holding = true;
}

/* The time for the oldest held samples' record. Returns false if none is held. */
static bool next_time(const struct ecloud_node *node, int64_t *utc_ns)
{
    int64_t oldest_ns = INT64_MAX;

    ECLOUD_TAG_FOREACH (tag, node)
        if (tag->holding)
            oldest_ns = MIN(oldest_ns, tag->held.utc_ns);
    *utc_ns = oldest_ns;
    ECLOUD_TAG_FOREACH (tag, node)
        if (tag->holding && tag->held.utc_ns - oldest_ns <= TOGETHER)
            *utc_ns = MAX(*utc_ns, tag->held.utc_ns);
    return oldest_ns < INT64_MAX;
}

static void compose_held(struct ecloud_node *node, enum ecloud_route route, int64_t utc_ns)
{
    struct composer composer;

    composer_start(&composer, node, route, utc_ns);
    ECLOUD_TAG_FOREACH (tag, node)
        if (tag->holding && tag->held.utc_ns <= utc_ns) {
            composer_add(&composer, tag, &tag->held.value);
            tag->last = tag->held;
            tag->reported = true;
            tag->holding = false;
        }
    composer_send(&composer);
}

void ecloud_sample_held(struct ecloud_node *node)
{
    for (int64_t utc_ns; next_time(node, &utc_ns);)
        compose_held(node, ROUTE_PRESENT, utc_ns);
}

void ecloud_sample_all(struct ecloud_node *node)
{
    int64_t now_ns = ecloud_now(node);

    ECLOUD_TAG_FOREACH (tag, node) {
        if (!tag->on)
            continue;
        hold(tag, sample_of(node, tag));
        if (now_ns - tag->held.utc_ns < PRESENT_AGE)
            tag->held.utc_ns = now_ns;
    }
    for (int64_t utc_ns; next_time(node, &utc_ns);)
        compose_held(node, ROUTE_DIRECT, utc_ns);
}

static void sample_changes(struct ecloud_node *node)
{
    bool starting = loop_now(node->gateway->loop) - node->started_ns < START_TIME;

    ECLOUD_TAG_FOREACH (tag, node) {
        struct ecloud_sample sample;

        if (!tag->on || tag->holding)
            continue;
        sample = sample_of(node, tag);
        if (starting && !tag->reported && sample.value.kind == ECLOUD_VALUE_BAD)
            continue;
        if (is_news(tag, &sample))
            hold(tag, sample);
    }
    ecloud_sample_held(node);
}

/* A channel that comes for the first time may bring a tag with it. */
static void notice_channels(struct ecloud_node *node)
{
    const struct channel_set *channels = device_channels(node->device);
    bool grown = false;

    if (memcmp(channels, &node->noticed, sizeof *channels) == 0)
        return;
    node->noticed = *channels;
    ECLOUD_TAG_FOREACH (tag, node)
        if (!tag->heard && tag->spec->origin == TAG_CHANNEL &&
            channel_set_has(channels, tag->spec->channel)) {
            tag->heard = true;
            grown |= tag->presence == TAG_ONCE_HEARD;
        }
    if (grown)
        ecloud_profile_sync(node);
}

static void on_interval(struct timer *timer)
{
    struct ecloud_node *node = CONTAINER_OF(timer, struct ecloud_node, sampling);

    ecloud_delivery_tend(node);
    notice_channels(node);
    if (node->delivery.data_on)
        sample_changes(node);
    timer_start_aligned(timer, seconds_to_ns(node->output->interval_s));
}

static void extend_wave(struct ecloud_tag *tag, const struct block *block, size_t column)
{
    struct ecloud_wave *wave = tag->wave;
    size_t samples = (size_t)tag->spec->settings->samples;
    size_t added = block_is_good(block, column) ? MIN(block->rows, samples) : 0;
    size_t kept = block->gap || !added ? 0 : MIN(wave->filled, samples - added);

    memmove(wave->rows, wave->rows + wave->filled - kept, kept * sizeof(float));
    for (size_t i = 0; i < added; i++)
        wave->rows[kept + i] = block_value(block, block->rows - added + i, column);
    wave->filled = kept + added;
    wave->edition++;
}

/* A block, with the tag of each column, or NULL where it has none. */
struct tagged {
    const struct block *block;
    struct ecloud_tag *tags[BLOCK_CHANNELS_MAX];
    bool slow;   /* no faster than the interval */
    bool urgent; /* some tag is a state or an event, so that every row matters */
};

/* INFINITY if the rows come when they will. */
static double spacing_s(const struct block *block)
{
    return block->period_s > 0 ? block->period_s : block->report_s > 0 ? block->report_s : INFINITY;
}

static struct ecloud_sample sample_in(const struct ecloud_node *node, const struct block *block,
                                      size_t row, size_t column)
{
    return (struct ecloud_sample){
        .value = number(block_is_good(block, column), block_value(block, row, column)),
        .utc_ns = measured_at(node, block_row_time(block, row)),
    };
}

/* Of a fast series, the first row of each interval. */
static bool is_sampled(const struct ecloud_node *node, const struct tagged *tagged, size_t row)
{
    int64_t interval_ns = seconds_to_ns(node->output->interval_s);

    return tagged->slow || tagged->urgent || (row == 0 && tagged->block->gap) ||
           block_row_time(tagged->block, row) % interval_ns <
               seconds_to_ns(spacing_s(tagged->block));
}

static void record_history(struct ecloud_node *node, const struct tagged *tagged, size_t rows)
{
    const struct block *block = tagged->block;
    struct composer composer;

    for (size_t row = 0; row < rows; row++) {
        if (!is_sampled(node, tagged, row))
            continue;
        if (!node->delivery.data_on) {
            node->counts.history_while_off++;
            continue;
        }
        composer_start(&composer, node, ROUTE_HISTORY, sample_in(node, block, row, 0).utc_ns);
        for (size_t column = 0; column < block->channel_count; column++) {
            struct ecloud_sample sample = sample_in(node, block, row, column);

            if (tagged->tags[column])
                composer_add(&composer, tagged->tags[column], &sample.value);
        }
        composer_send(&composer);
    }
}

/* How many of a current block's first rows are too old to count as the present. */
static size_t old_rows(const struct ecloud_node *node, const struct block *block)
{
    int64_t limit_ns = loop_instant(node->gateway->loop).utc_ns - HISTORY_AGE;
    size_t rows = 0;

    while (rows < block->rows - 1 && block_row_time(block, rows) < limit_ns)
        rows++;
    return rows;
}

/* A shock is news even with the value of the one before. */
static bool is_shock(const struct ecloud_tag *tag)
{
    return CHANNEL_STATISTIC(tag->spec->channel) == STAT_SHOCK;
}

static bool is_urgent(const struct ecloud_tag *tag)
{
    return is_shock(tag) || ecloud_tag_type(tag->spec) == ECLOUD_DIGITAL;
}

static void take_row(struct ecloud_node *node, const struct tagged *tagged, size_t row)
{
    const struct block *block = tagged->block;
    bool urgent = false;

    for (size_t column = 0; column < block->channel_count; column++)
        if (tagged->tags[column] && tagged->tags[column]->holding)
            ecloud_sample_held(node);
    for (size_t column = 0; column < block->channel_count; column++) {
        struct ecloud_tag *tag = tagged->tags[column];
        struct ecloud_sample sample = sample_in(node, block, row, column);

        if (!tag || !(is_news(tag, &sample) || is_shock(tag)))
            continue;
        if (is_urgent(tag) || tagged->slow)
            hold(tag, sample);
        urgent |= is_urgent(tag);
    }
    if (urgent)
        ecloud_sample_held(node);
}

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    struct ecloud_node *node = CONTAINER_OF(tap, struct ecloud_node, tap);
    struct tagged tagged = { block,
                             .slow = spacing_s(block) >= SLOW_FROM * node->output->interval_s };
    size_t history = late ? block->rows : old_rows(node, block);

    notice_channels(node);
    ECLOUD_TAG_FOREACH (tag, node) {
        bool measured = tag->spec->origin == TAG_CHANNEL || tag->wave;
        int column = tag->on && measured ? block_column(block, tag->spec->channel) : -ENOENT;

        if (column >= 0 && !tag->wave) {
            tagged.tags[column] = tag;
            tagged.urgent |= is_urgent(tag);
        } else if (column >= 0 && !late) {
            extend_wave(tag, block, (size_t)column);
        }
    }
    record_history(node, &tagged, history);
    if (late || !node->delivery.data_on)
        return;
    for (size_t row = history; row < block->rows && (tagged.slow || tagged.urgent); row++)
        take_row(node, &tagged, row);
}

void ecloud_sampler_start(struct ecloud_node *node)
{
    notice_channels(node);
    node->started_ns = loop_now(node->gateway->loop);
    node->tap.on_block = on_block;
    device_attach(node->device, &node->tap);
    timer_init(&node->sampling, node->gateway->loop, on_interval);
    timer_start_aligned(&node->sampling, seconds_to_ns(node->output->interval_s));
}

void ecloud_sampler_stop(struct ecloud_node *node)
{
    ecloud_sample_held(node);
    tap_detach(&node->tap);
    timer_stop(&node->sampling);
}
