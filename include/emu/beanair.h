/* An emulated Wilow: the Beanair output's virtual device, fed by a simulated machine. */
#pragma once

#include "emu/machine.h"
#include "sink/wilow.h"

/* How it is to misbehave. Zero is for never. */
struct wilow_faults {
    double noise, replay, gaps; /* the share of data frames that are affected */
    double silence_s;           /* it measures nothing for this long, after as long at work */
    double reset_s;             /* it restarts this often */
    struct machine_fate fate;
};

struct emulated_wilow;

/* What `emulate = true` plays: Z, X and Y streamed at 500 Hz, and a diagnostic every second. */
struct wilow_plan emulated_wilow_plan(const struct broker_settings *broker, uint64_t mac);

/* The plan may use up to five channels. The broker's settings must outlive the emulator. */
int emulated_wilow_start(struct emulated_wilow **started, struct gateway *gateway,
                         const struct wilow_plan *plan, const struct wilow_faults *faults);
/* Accepts NULL. */
void emulated_wilow_stop(struct emulated_wilow *emulator);
