/*
 * Which rows of a source's blocks become values: each of a slow series or of a state, one for each
 * interval of a faster series, and the newest of a waveform.
 */
#include "values.h"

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

struct ecloud_rows {
    struct gathering gathering; /* of the block with its times corrected */
    struct ecloud_values *values;
    int64_t present_ns; /* older values are history */
};

static void hand_in(const struct gathering *gathering, const struct thinned_row *row)
{
    const struct ecloud_rows *rows = CONTAINER_OF(gathering, struct ecloud_rows, gathering);

    ecloud_values_take(rows->values, row, row->cells[0].value.time_ns < rows->present_ns);
}

static void find_slots(struct ecloud_values *values, struct gathering *gathering, bool slow)
{
    ECLOUD_TAG_FOREACH (slot, values) {
        const struct ecloud_tag_spec *spec = slot->tag->spec;
        bool measured = slot->tag->on && (spec->origin == TAG_CHANNEL || slot->wave);
        int column = measured ? block_column(&gathering->block, spec->channel) : -ENOENT;

        if (column >= 0 && !slot->wave) {
            bool whole = slow || ecloud_is_urgent(spec->channel);

            gathering->gatherers[column] = &slot->open;
            gathering->whole |= (uint64_t)whole << column;
            slot->thinned = !whole && (!gathering->late || slot->open.present.thinner.rows);
        } else if (column >= 0 && !gathering->late) {
            extend_wave(slot, &gathering->block, (size_t)column);
        }
    }
}

void ecloud_thin_block(struct tap *tap, const struct block *block, bool late)
{
    struct ecloud_values *values = CONTAINER_OF(tap, struct ecloud_values, tap);
    struct instant now = loop_instant(values->uplink->gateway->loop);
    int64_t interval_ns = seconds_to_ns(values->uplink->output->interval_s);
    bool slow = spacing_is_slow(block_spacing_s(block), interval_ns);
    struct ecloud_rows rows = {
        { *block, late, .spacing_s = block_spacing_s(block), .interval_ns = interval_ns,
          .now_ns = now.mono_ns, .on_row = hand_in },
        values,
    };
    int64_t correction_ns = ecloud_values_correction(values);
    /* The newest value of a block that is not late is the present one, however old. */
    int64_t newest_ns = block_row_time(block, block->rows - 1) - (slow ? 0 : interval_ns);

    rows.gathering.block.time_ns += correction_ns;
    rows.present_ns =
        late ? INT64_MAX : MIN(now.utc_ns - ECLOUD_PRESENT_AGE, newest_ns) + correction_ns;
    ecloud_tags_notice_channels(values->tags);
    ecloud_values_follow_clock(values);
    find_slots(values, &rows.gathering, slow);
    gathering_run(&rows.gathering);
}
