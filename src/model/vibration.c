#include "model/vibration.h"

static const enum statistic statistics[] = { STAT_RMS, STAT_PEAK, STAT_CREST, STAT_KURT,
                                             STAT_FREQ };

void offer_add_analysis(struct offer *offer, bool expected)
{
    struct channel_set results = { 0 };

    for (unsigned axis = 0; axis < 3; axis++) {
        for (size_t i = 0; i < ARRAY_SIZE(statistics); i++)
            channel_set_add(&results, CHANNEL(ACC_X + axis, statistics[i]));
        channel_set_add(&results, CHANNEL(VEL_X + axis, STAT_RMS));
    }
    channel_set_add(&results, CHANNEL(ZONE, STAT_VALUE));
    channel_set_merge(&offer->channels, &results);
    if (expected)
        channel_set_merge(&offer->expected, &results);
}
