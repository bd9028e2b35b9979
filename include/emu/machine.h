/* What the emulated sensors feel: a rotating machine in a room whose climate drifts. */
#pragma once

#include "model/channel.h"
#include "source/machine_fate.h"

struct machine {
    uint64_t random;
    double shaft_hz;
    double phase;
    int64_t start_ns; /* on its emulator's clock */
    struct machine_fate fate;
};

/* Each seed gives another machine. Nothing befalls it until `fate` is set. */
void machine_init(struct machine *machine, uint64_t seed, int64_t start_ns);

/* A quantity at `time_ns`, in its channel's unit and with fresh noise. 0 for one it cannot feel. */
double machine_sample(struct machine *machine, enum quantity quantity, int64_t time_ns);

/* The next of the machine's seeded random numbers, from 0 up to 1. */
double machine_random(struct machine *machine);
