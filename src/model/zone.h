/* The vibration zone, of the worst axis's velocity RMS, whoever has measured that. */
#pragma once

#include "analysis.h"

#define ZONE_CHANNEL CHANNEL(ZONE, STAT_VALUE)

/* NAN for a velocity that is. */
double zone_of(const struct device_spec *spec, double velocity_mms);

/* Whether `channel` is the zone, and a device that sends `sent` gives the velocity RMS for it. */
bool zone_comes_of(const struct channel_set *sent, channel_id channel);

/* If `block` has a sensor's own velocity RMS, give the zone of each of its rows to `handler`. */
void zone_derive(const struct device_spec *spec, const struct block *block,
                 analysis_handler *handler, void *context);
