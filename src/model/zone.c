#include "zone.h"

enum { CHUNK_ROWS = 256 };

double zone_of(const struct device_spec *spec, double velocity_mms)
{
    unsigned zone = 0;

    while (zone < ARRAY_SIZE(spec->zone_limits_mms) && velocity_mms >= spec->zone_limits_mms[zone])
        zone++;
    return isnan(velocity_mms) ? NAN : (double)zone;
}

bool zone_comes_of(const struct channel_set *sent, channel_id channel)
{
    for (enum quantity axis = VEL_X; axis <= VEL_Z && channel == ZONE_CHANNEL; axis++)
        if (channel_set_has(sent, CHANNEL(axis, STAT_RMS)))
            return true;
    return false;
}

/* The columns of a block that hold velocity RMS. */
struct velocities {
    size_t count, columns[3];
    uint8_t quality; /* bad if one of them is, since that may be the worst */
};

static struct velocities find_velocities(const struct block *block)
{
    struct velocities found = { .quality = QUALITY_GOOD };

    for (enum quantity axis = VEL_X; axis <= VEL_Z; axis++) {
        int column = block_column(block, CHANNEL(axis, STAT_RMS));

        if (column < 0)
            continue;
        found.columns[found.count++] = (size_t)column;
        if (!block_is_good(block, (size_t)column))
            found.quality = QUALITY_BAD;
    }
    return found;
}

static double worst_of(const struct velocities *velocities, const struct block *block, size_t row)
{
    double worst_mms = 0;

    for (size_t i = 0; i < velocities->count; i++)
        worst_mms = fmax(worst_mms, block_value(block, row, velocities->columns[i]));
    return worst_mms;
}

void zone_derive(const struct device_spec *spec, const struct block *block,
                 analysis_handler *handler, void *context)
{
    static const channel_id channel = ZONE_CHANNEL;
    struct velocities velocities = find_velocities(block);
    struct block result = *block;
    float zones[CHUNK_ROWS];

    result.channel_count = 1;
    result.channels = &channel;
    result.quality = &velocities.quality;
    result.values = zones;
    for (size_t done = 0; velocities.count && done < block->rows; done += result.rows) {
        result.rows = MIN(block->rows - done, CHUNK_ROWS);
        result.time_ns = block_row_time(block, done);
        for (size_t row = 0; row < result.rows; row++)
            zones[row] = (float)zone_of(spec, worst_of(&velocities, block, done + row));
        handler(context, &result);
        result.gap = false;
    }
}
