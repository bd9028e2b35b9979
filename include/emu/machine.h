/* What the emulated sensors feel: a rotating machine in a room whose climate drifts. */
#pragma once

#include "model/channel.h"

struct machine {
    uint64_t random;
    double shaft_hz;
    double phase;
};

/* Each seed gives another machine. */
void machine_init(struct machine *machine, uint64_t seed);

/* A quantity at `time_s`, in its channel's unit and with fresh noise. 0 for one it cannot feel. */
double machine_sample(struct machine *machine, enum quantity quantity, double time_s);

/* The next of the machine's seeded random numbers, from 0 up to 1. */
double machine_random(struct machine *machine);
