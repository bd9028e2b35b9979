/* Tells a sensor's wrong clock from a backlog, whose delay shrinks. */
#pragma once

#include "base.h"

/* Zeroed, it knows nothing yet. */
struct clock_watch {
    int64_t error_ns; /* how far the device's clock is ahead; 0 while it passes for right */
    int64_t delay_ns, since_ns; /* a delay that has held since then; 0 if there is none */
    int64_t heard_ns, pause_ns; /* the last report, and the time from the one before */
};

/*
 * `time_ns` is the device's time in a live message. A delay up to `allowed_ns` is normal.
 * `admitted_ns` is how far behind the device itself says that it is, or 0.
 */
void clock_watch_note(struct clock_watch *watch, int64_t time_ns, int64_t allowed_ns,
                      int64_t admitted_ns, struct instant now);
