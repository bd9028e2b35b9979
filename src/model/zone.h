/* The worst axis's velocity RMS and its zone, whoever has measured the axes. */
#pragma once

#include "analysis.h"

#define ZONE_CHANNEL CHANNEL(ZONE, STAT_VALUE)
#define VELOCITY_CHANNEL CHANNEL(VEL, STAT_RMS)

/* The columns of a block that hold one figure of the axes. */
struct axis_columns {
    size_t count, columns[AXIS_COUNT];
    bool is_good; /* not if one of them is bad, since that may be the worst */
};

/* `x` is the figure's channel on the X axis. */
struct axis_columns axes_find(const struct block *block, channel_id x);
/* NAN unless they are good. */
double axes_worst(const struct axis_columns *axes, const struct block *block, size_t row);
/* Whether `sent` has that figure on any axis. */
bool axes_are_among(const struct channel_set *sent, channel_id x);

/* NAN for a velocity that is. */
double zone_of(const struct device_spec *spec, double velocity_mms);

/* Whether `channel` is one of the two, and a device that sends `sent` gives the velocity for it. */
bool zone_comes_of(const struct channel_set *sent, channel_id channel);

typedef void zone_handler(void *context, const struct block *result);

/* If `block` has a sensor's own velocity RMS, give the two for each of its rows to `handler`. */
void zone_derive(const struct device_spec *spec, const struct block *block, zone_handler *handler,
                 void *context);
