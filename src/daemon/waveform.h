/* The latest unbroken rows of a device's acceleration or velocity, kept for viewers. */
#pragma once

#include "json.h"
#include "model/block.h"

enum { WAVEFORM_ROWS = 1024, WAVEFORM_AXES = 3 };

/* Zeroed, it is empty. It takes memory only once there are rows to keep. */
struct waveform {
    float (*rings)[WAVEFORM_ROWS]; /* one for each axis; NAN where a value was bad */
    size_t rows, next;
    enum quantity x_axis; /* ACC_X or VEL_X */
    unsigned axis_bits;
    double rate_hz, period_s;
    struct instant newest; /* when the last row was measured */
};

/* Add the channels that a waveform is made of. */
void waveform_add_channels(struct channel_set *channels);

/* Blocks that are not part of such a series, or are history that it has passed, are ignored. */
void waveform_take(struct waveform *waveform, const struct block *block, bool late,
                   struct instant now);

/* Add "period_s", "age_s", "unit" and "axes", each of those in base64 of little-endian float32. */
void waveform_report(const struct waveform *waveform, int64_t now_ns, cJSON *report);

void waveform_clear(struct waveform *waveform);
