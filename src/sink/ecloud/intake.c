/*
 * What cannot wait for the next interval to read the hub: history, each reading of a slow series,
 * changes of state, and the rows of a waveform.
 */
#include "samples.h"

#include <math.h>

/* A series counts as slow from just below the interval, since its period is not exact. */
#define SLOW_FROM 0.9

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
    return ecloud_sample_number(node, block_is_good(block, column), block_value(block, row, column),
                                block_row_time(block, row));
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
    struct ecloud_composer composer;

    for (size_t row = 0; row < rows; row++) {
        if (!is_sampled(node, tagged, row))
            continue;
        if (!ecloud_delivery_takes_history(node)) {
            node->counts.history_while_off++;
            continue;
        }
        ecloud_compose_start(&composer, node, ROUTE_HISTORY, sample_in(node, block, row, 0).utc_ns);
        for (size_t column = 0; column < block->channel_count; column++) {
            struct ecloud_sample sample = sample_in(node, block, row, column);

            if (tagged->tags[column])
                ecloud_compose_add(&composer, tagged->tags[column], &sample.value);
        }
        ecloud_compose_finish(&composer);
    }
}

/* How many of a current block's first rows are too old to count as the present. */
static size_t old_rows(const struct ecloud_node *node, const struct block *block)
{
    int64_t limit_ns = loop_instant(node->gateway->loop).utc_ns - ECLOUD_PRESENT_AGE;
    size_t rows = 0;

    while (rows < block->rows - 1 && block_row_time(block, rows) < limit_ns)
        rows++;
    return rows;
}

/* A shock is news even with the value of the one before. */
static bool is_shock(const struct ecloud_tag *tag)
{
    return channel_describe(tag->spec->channel).kind == CHANNEL_EVENT &&
           !channel_describe(tag->spec->channel).states;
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
            ecloud_samples_release(node, ROUTE_PRESENT);
    for (size_t column = 0; column < block->channel_count; column++) {
        struct ecloud_tag *tag = tagged->tags[column];
        struct ecloud_sample sample = sample_in(node, block, row, column);

        if (!tag || !(ecloud_sample_is_news(tag, &sample) || is_shock(tag)))
            continue;
        if (is_urgent(tag) || tagged->slow)
            ecloud_sample_hold(tag, sample);
        urgent |= is_urgent(tag);
    }
    if (urgent)
        ecloud_samples_release(node, ROUTE_PRESENT);
}

void ecloud_take_block(struct tap *tap, const struct block *block, bool late)
{
    struct ecloud_node *node = CONTAINER_OF(tap, struct ecloud_node, tap);
    struct tagged tagged = { block,
                             .slow = spacing_s(block) >= SLOW_FROM * node->output->interval_s };
    size_t history = late ? block->rows : old_rows(node, block);

    ecloud_profile_grow(node);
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
