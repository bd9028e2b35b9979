/* What the acquisition modes take in and give out. They do no I/O, and know time only from rows. */
#pragma once

#include "../settings/otac_state.h"

/* In the source's units, by Wilow channel. A bitmap beside it tells which values count. */
struct wilow_row {
    int64_t time_ns;
    double values[BEANAIR_CHANNELS];
};

/* Scale and calibration come last, since thinning would take a scaled maximum for a minimum. */
struct scaling {
    double gain, offset;
};

static inline double scaled(struct scaling scaling, double value)
{
    return value * scaling.gain + scaling.offset;
}

/* No handler may call back into the mode that called it. */
struct outlet {
    /*
     * A frame is ready, all but its device type. `follows` is for a stream's frame whose rows come
     * straight after those of the last.
     */
    void (*on_frame)(struct outlet *outlet, struct beanair_data *data, bool follows);
    /* A reading was taken, though it may be sent later or never. The next is due in `cycle_s`. */
    void (*on_reading)(struct outlet *outlet, const struct beanair_reading *reading,
                       uint32_t cycle_s);
    uint64_t saturated;
};
