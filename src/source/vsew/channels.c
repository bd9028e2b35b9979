#include "source/vsew.h"

static const enum statistic statistics[][VSEW_SAMPLE + 1] = {
    [VSEW_LEVELS] = { STAT_RMSMAX, STAT_RMS, STAT_RMSMIN },
    [VSEW_PEAKS] = { STAT_MAX, STAT_AVG, STAT_MIN },
    [VSEW_RAW] = { [VSEW_SAMPLE] = STAT_VALUE },
};

size_t vsew_channels(uint16_t manifest, channel_id channels[VSEW_COLUMNS_MAX])
{
    struct vsew_column columns[VSEW_COLUMNS_MAX];
    size_t count = vsew_columns(manifest, columns);
    enum quantity x = manifest & VSEW_VELOCITY ? VEL_X : ACC_X;

    for (size_t i = 0; i < count; i++)
        channels[i] =
            CHANNEL(x + columns[i].axis, statistics[VSEW_KIND(manifest)][columns[i].statistic]);
    return count;
}
