/*
 * Which rows of a source's blocks become values. These cannot wait for the next interval: history,
 * each reading of a slow series, changes of state, and the rows of a waveform.
 */
#include "values.h"

/* A series counts as slow from just below the interval, since its period is not exact. */
#define SLOW_FROM 0.9

static void extend_wave(struct ecloud_slot *slot, const struct block *block, size_t column)
{
    size_t samples = (size_t)slot->tag->spec->settings->samples;
    size_t added = block_is_good(block, column) ? MIN(block->rows, samples) : 0;
    size_t kept = block->gap || !added ? 0 : MIN(slot->wave_rows, samples - added);

    memmove(slot->wave, slot->wave + slot->wave_rows - kept, kept * sizeof *slot->wave);
    for (size_t i = 0; i < added; i++)
        slot->wave[kept + i] = block_value(block, block->rows - added + i, column);
    slot->wave_rows = kept + added;
    slot->wave_edition++;
}

/* A block, with the slot of each column, or NULL where it has no tag. */
struct ecloud_rows {
    const struct ecloud_uplink *uplink;
    const struct block *block;
    struct ecloud_slot *slots[BLOCK_CHANNELS_MAX];
    bool slow;   /* no faster than the interval */
    bool urgent; /* some tag is a state or an event, so that every row matters */
};

/* INFINITY if the rows come when they will. */
static double spacing_s(const struct block *block)
{
    return block->period_s > 0 ? block->period_s : block->report_s > 0 ? block->report_s : INFINITY;
}

static bool is_urgent(struct channel_info info)
{
    return info.kind == CHANNEL_STATE || info.kind == CHANNEL_EVENT;
}

static struct ecloud_sample sample_in(const struct ecloud_rows *rows, size_t row, size_t column)
{
    return ecloud_sample_number(rows->uplink, block_is_good(rows->block, column),
                                block_value(rows->block, row, column),
                                block_row_time(rows->block, row));
}

/* Of a fast series, the first row of each interval. */
static bool is_sampled(const struct ecloud_rows *rows, size_t row)
{
    int64_t interval_ns = seconds_to_ns(rows->uplink->output->interval_s);

    return rows->slow || rows->urgent || (row == 0 && rows->block->gap) ||
           block_row_time(rows->block, row) % interval_ns < seconds_to_ns(spacing_s(rows->block));
}

static void take_old_row(struct ecloud_values *values, const struct ecloud_rows *rows, size_t row)
{
    struct ecloud_draft draft = { values->delivery, ROUTE_HISTORY, sample_in(rows, row, 0).utc_ns };

    for (size_t column = 0; column < rows->block->channel_count; column++) {
        struct ecloud_sample sample = sample_in(rows, row, column);

        if (rows->slots[column])
            ecloud_draft_add(&draft, rows->slots[column]->tag->spec->suffix, &sample.value);
    }
    ecloud_draft_send(&draft);
}

static void take_row(struct ecloud_values *values, const struct ecloud_rows *rows, size_t row)
{
    bool urgent = false;

    for (size_t column = 0; column < rows->block->channel_count; column++)
        if (rows->slots[column] && rows->slots[column]->holding)
            ecloud_values_release(values, ROUTE_PRESENT);
    for (size_t column = 0; column < rows->block->channel_count; column++) {
        struct ecloud_slot *slot = rows->slots[column];
        struct ecloud_sample sample = sample_in(rows, row, column);
        struct channel_info info = channel_describe(rows->block->channels[column]);
        /* A shock is news even with the value of the one before. */
        bool is_shock = info.kind == CHANNEL_EVENT && !info.states;

        if (!slot || !(is_shock || ecloud_slot_is_news(slot, &sample)))
            continue;
        if (is_urgent(info) || rows->slow)
            ecloud_slot_hold(slot, sample);
        urgent |= is_urgent(info);
    }
    if (urgent)
        ecloud_values_release(values, ROUTE_PRESENT);
}

/* How many of a current block's first rows are too old to count as the present. */
static size_t count_old(const struct block *block, int64_t utc_ns)
{
    size_t rows = 0;

    while (rows < block->rows - 1 && block_row_time(block, rows) < utc_ns - ECLOUD_PRESENT_AGE)
        rows++;
    return rows;
}

void ecloud_thin_block(struct tap *tap, const struct block *block, bool late)
{
    struct ecloud_values *values = CONTAINER_OF(tap, struct ecloud_values, tap);
    struct instant now = loop_instant(values->uplink->gateway->loop);
    struct ecloud_rows rows = { values->uplink, block };
    size_t old = late ? block->rows : count_old(block, now.utc_ns);

    rows.slow = spacing_s(block) >= SLOW_FROM * values->uplink->output->interval_s;
    ecloud_tags_notice_channels(values->tags);
    ECLOUD_TAG_FOREACH (slot, values) {
        const struct ecloud_tag_spec *spec = slot->tag->spec;
        bool measured = slot->tag->on && (spec->origin == TAG_CHANNEL || slot->wave);
        int column = measured ? block_column(block, spec->channel) : -ENOENT;

        if (column >= 0 && !slot->wave) {
            rows.slots[column] = slot;
            rows.urgent |= is_urgent(channel_describe(spec->channel));
        } else if (column >= 0 && !late) {
            extend_wave(slot, block, (size_t)column);
        }
    }
    for (size_t row = 0; row < old; row++)
        if (is_sampled(&rows, row) && ecloud_session_wants_history(values->session, now.mono_ns))
            take_old_row(values, &rows, row);
        else if (is_sampled(&rows, row))
            values->history_while_off++;
    if (ecloud_session_wants_data(values->session) && (rows.slow || rows.urgent))
        for (size_t row = old; row < block->rows; row++)
            take_row(values, &rows, row);
}
