/*
 * Which rows of a source's blocks become values: each of a slow series or of a state, one for each
 * interval of a faster series, and the newest of a waveform. Intervals go by the rows' own times,
 * so each has its value however the rows arrive.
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
    struct ecloud_values *values;
    struct block block; /* with its times corrected */
    struct ecloud_slot *slots[BLOCK_CHANNELS_MAX];
    uint64_t whole; /* the columns of which every row is a value */
    bool late;
    int64_t interval_ns;
    int64_t present_ns; /* older values are history */
};

/* INFINITY if the rows come when they will. */
static double spacing_s(const struct block *block)
{
    return block->period_s > 0 ? block->period_s : block->report_s > 0 ? block->report_s : INFINITY;
}

static struct thinner *thinner_of(const struct ecloud_rows *rows, size_t column)
{
    return rows->late ? &rows->slots[column]->history.thinner
                      : &rows->slots[column]->present.thinner;
}

static void hand_in(const struct ecloud_rows *rows, const struct ecloud_row *row)
{
    if (row->count > 0)
        ecloud_values_take(rows->values, row, row->cells[0].value.time_ns < rows->present_ns);
}

static bool share_interval(const struct ecloud_rows *rows, int64_t a_ns, int64_t b_ns)
{
    return thinning_interval_of(a_ns, rows->interval_ns) ==
           thinning_interval_of(b_ns, rows->interval_ns);
}

/* Close the open intervals to which a row at this time would not belong. */
static void close_before(const struct ecloud_rows *rows, int64_t time_ns)
{
    struct ecloud_row row;

    row.count = 0;
    for (size_t column = 0; column < rows->block.channel_count; column++) {
        struct thinner *thinner = rows->slots[column] ? thinner_of(rows, column) : NULL;

        if (thinner && thinner->rows &&
            (rows->whole >> column & 1 || !share_interval(rows, thinner->time_ns, time_ns)))
            row.cells[row.count++] =
                (struct ecloud_cell){ rows->slots[column], thinner_take(thinner) };
    }
    hand_in(rows, &row);
}

static struct thinned value_at(const struct block *block, size_t row, size_t column)
{
    return (struct thinned){ block_is_good(block, column), block_value(block, row, column),
                             block_row_time(block, row) };
}

/* Take rows of one interval. That ends with them if the next row is due in another. */
static void take_run(const struct ecloud_rows *rows, size_t first, size_t end)
{
    const struct block *block = &rows->block;
    int64_t last_ns = block_row_time(block, end - 1);
    struct ecloud_row row;

    row.count = 0;
    for (size_t column = 0; column < block->channel_count; column++) {
        struct ecloud_slot *slot = rows->slots[column];
        struct thinner *thinner = slot ? thinner_of(rows, column) : NULL;

        if (!slot)
            continue;
        if (rows->whole >> column & 1) {
            row.cells[row.count++] = (struct ecloud_cell){ slot, value_at(block, first, column) };
            continue;
        }
        if (!thinner->rows)
            *thinner = thinner_for(block->channels[column]);
        thinner_add_rows(thinner, block, column, first, end);
        if (!share_interval(rows, last_ns, last_ns + seconds_to_ns(spacing_s(block))))
            row.cells[row.count++] = (struct ecloud_cell){ slot, thinner_take(thinner) };
    }
    hand_in(rows, &row);
}

/* History that catches up with the present does so in the middle of an interval. */
static void open_interval(const struct ecloud_rows *rows, struct ecloud_slot *slot, int64_t now_ns)
{
    if (!rows->late && !slot->present.thinner.rows && slot->history.thinner.rows &&
        share_interval(rows, slot->history.thinner.time_ns, rows->block.time_ns)) {
        slot->present = slot->history;
        slot->history = (struct ecloud_interval){ 0 };
    }
    (rows->late ? &slot->history : &slot->present)->fed_ns = now_ns;
}

static void find_slots(struct ecloud_rows *rows, bool slow, int64_t now_ns)
{
    ECLOUD_TAG_FOREACH (slot, rows->values) {
        const struct ecloud_tag_spec *spec = slot->tag->spec;
        bool measured = slot->tag->on && (spec->origin == TAG_CHANNEL || slot->wave);
        int column = measured ? block_column(&rows->block, spec->channel) : -ENOENT;

        if (column >= 0 && !slot->wave) {
            bool whole = slow || ecloud_is_urgent(spec->channel);

            rows->slots[column] = slot;
            rows->whole |= (uint64_t)whole << column;
            slot->thinned = !whole && (!rows->late || slot->present.thinner.rows);
            open_interval(rows, slot, now_ns);
        } else if (column >= 0 && !rows->late) {
            extend_wave(slot, &rows->block, (size_t)column);
        }
    }
}

void ecloud_thin_block(struct tap *tap, const struct block *block, bool late)
{
    struct ecloud_values *values = CONTAINER_OF(tap, struct ecloud_values, tap);
    struct instant now = loop_instant(values->uplink->gateway->loop);
    double interval_s = values->uplink->output->interval_s;
    bool slow = spacing_s(block) >= SLOW_FROM * interval_s;
    struct ecloud_rows rows = { values, *block, .late = late,
                                .interval_ns = seconds_to_ns(interval_s) };
    int64_t correction_ns = ecloud_values_correction(values);
    /* The newest value of a block that is not late is the present one, however old. */
    int64_t newest_ns = block_row_time(block, block->rows - 1) - (slow ? 0 : rows.interval_ns);

    rows.block.time_ns += correction_ns;
    rows.present_ns =
        late ? INT64_MAX : MIN(now.utc_ns - ECLOUD_PRESENT_AGE, newest_ns) + correction_ns;
    ecloud_tags_notice_channels(values->tags);
    ecloud_values_follow_clock(values);
    find_slots(&rows, slow, now.mono_ns);
    for (size_t first = 0, end; first < block->rows; first = end) {
        end = rows.whole ? first + 1 : thinning_run_end(&rows.block, first, rows.interval_ns);
        close_before(&rows, block_row_time(&rows.block, first));
        take_run(&rows, first, end);
    }
}
