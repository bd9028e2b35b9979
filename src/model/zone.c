#include "zone.h"

enum { CHUNK_ROWS = 256 };

struct axis_columns axes_find(const struct block *block, channel_id x)
{
    struct axis_columns found = { .is_good = true };

    for (unsigned axis = 0; axis < AXIS_COUNT; axis++) {
        int column = block_column(block, x + CHANNEL(axis, 0));

        if (column < 0)
            continue;
        found.columns[found.count++] = (size_t)column;
        found.is_good &= block_is_good(block, (size_t)column);
    }
    return found;
}

double axes_worst(const struct axis_columns *axes, const struct block *block, size_t row)
{
    double worst = 0;

    for (size_t i = 0; i < axes->count; i++)
        worst = fmax(worst, block_value(block, row, axes->columns[i]));
    return axes->is_good ? worst : NAN;
}

bool axes_are_among(const struct channel_set *sent, channel_id x)
{
    for (unsigned axis = 0; axis < AXIS_COUNT; axis++)
        if (channel_set_has(sent, x + CHANNEL(axis, 0)))
            return true;
    return false;
}

double zone_of(const struct device_spec *spec, double velocity_mms)
{
    unsigned zone = 0;

    while (zone < ARRAY_SIZE(spec->zone_limits_mms) && velocity_mms >= spec->zone_limits_mms[zone])
        zone++;
    return isnan(velocity_mms) ? NAN : (double)zone;
}

bool zone_comes_of(const struct channel_set *sent, channel_id channel)
{
    return (channel == ZONE_CHANNEL || channel == VELOCITY_CHANNEL) &&
           axes_are_among(sent, CHANNEL(VEL_X, STAT_RMS));
}

void zone_derive(const struct device_spec *spec, const struct block *block, zone_handler *handler,
                 void *context)
{
    static const channel_id channels[] = { ZONE_CHANNEL, VELOCITY_CHANNEL };
    struct axis_columns velocities = axes_find(block, CHANNEL(VEL_X, STAT_RMS));
    uint8_t quality = velocities.is_good ? QUALITY_GOOD : QUALITY_BAD;
    struct block result = *block;
    float values[2 * CHUNK_ROWS];

    result.channel_count = ARRAY_SIZE(channels);
    result.channels = channels;
    result.quality = (uint8_t[]){ quality, quality };
    result.values = values;
    for (size_t done = 0; velocities.count && done < block->rows; done += result.rows) {
        result.rows = MIN(block->rows - done, CHUNK_ROWS);
        result.time_ns = block_row_time(block, done);
        for (size_t row = 0; row < result.rows; row++) {
            double worst_mms = axes_worst(&velocities, block, done + row);

            values[2 * row] = (float)zone_of(spec, worst_mms);
            values[2 * row + 1] = (float)worst_mms;
        }
        handler(context, &result);
        result.gap = false;
    }
}
