/* For the hub: cuts one device's acceleration into windows, and gives each window's figures. */
#pragma once

#include "model/vibration.h"
#include "octaves.h"
#include "spectrum.h"

/* What every analysis of a hub shares. Start with it zeroed. */
struct transforms {
    struct spectrum spectrum;
    struct octaves octaves;
};

/*
 * Add the figures that `block`'s series gives to `results`, but for vel_rms, which comes with them
 * and must be asked for. False if it is not one to analyse.
 */
bool analysis_applies(const struct block *block, struct channel_set *results);

/* Whether a device that sends `sent` gives the figure `channel`, if it is fast enough. */
bool figure_comes_of(const struct channel_set *sent, channel_id channel);

struct analysis;

/* `spec` and `transforms` must outlive it. NULL if there is no memory. */
struct analysis *analysis_new(const struct device_spec *spec, struct transforms *transforms);
void analysis_free(struct analysis *analysis);

/* The clock that timed the open window's rows has been set. */
void analysis_follow_step(struct analysis *analysis, int64_t step_ns);

/* `bands` are measured only for a device that has a monitor. */
typedef void analysis_handler(void *context, const struct block *result, const struct bands *bands);

/*
 * Take a block that it applies to. Each window that ends goes to `handler` as a block of one row.
 */
void analysis_feed(struct analysis *analysis, const struct block *block, analysis_handler *handler,
                   void *context);
