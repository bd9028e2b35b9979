/* What befalls an emulated machine, and how long after its start. Zero is for never. */
#pragma once

#include "base.h"

struct machine_fate {
    double stop_after_s, stop_for_s; /* without the second, it stays stopped */
    double unbalance_after_s, bearing_after_s;
};

#define FATE_MAX_S (365 * 86400.0)

static inline bool fate_is_set(const struct machine_fate *fate)
{
    return fate->stop_after_s > 0 || fate->unbalance_after_s > 0 || fate->bearing_after_s > 0;
}

static inline bool fate_restarts_unstopped(const struct machine_fate *fate)
{
    return fate->stop_for_s > 0 && fate->stop_after_s == 0;
}
