/* The host's clock: passes its steps on to the hub, and knows whether NTP keeps it right. */
#pragma once

#include "gateway.h"
#include "io/clock_sync.h"

/* Zeroed, it is stopped. */
struct host_clock {
    struct gateway *gateway;
    enum clock_sync sync;
    int64_t last_step_ns;
    struct timer timer;
};

void host_clock_start(struct host_clock *clock, struct gateway *gateway);
void host_clock_stop(struct host_clock *clock);
void host_clock_report(const struct host_clock *clock, cJSON *report);
