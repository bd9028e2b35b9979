/* What a sink may ask of a device, in terms that belong to no vendor. */
#pragma once

#include "base.h"

/* A number in a device that peers may read and change, such as a period or a threshold. */
struct parameter {
    const char *name; /* at most CHANNEL_NAME_MAX characters, and not the name of a channel */
    const char *title, *unit;
    double min, max;
    int decimals;
};

/* A device may have been brought beyond the range by an acquisition, and can be put back there. */
static inline bool parameter_takes(const struct parameter *parameter, double value, bool restoring)
{
    return restoring ? isfinite(value) : value >= parameter->min && value <= parameter->max;
}

/* They are judged together, since one may bound another. */
struct parameter_change {
    const struct parameter_value {
        size_t index; /* in the device's offer */
        double value;
    } * items;
    size_t count;
    bool restoring; /* values that the device once had, which it keeps even while out of reach */
};

struct acquisition {
    enum {
        ACQUIRE_NOTHING,    /* for `duration_s`; then go on as before */
        ACQUIRE_PERIODIC,   /* one reading each `cycle_s` */
        ACQUIRE_SURVEY,     /* watch thresholds each `cycle_s`, and report each `report_s` */
        ACQUIRE_CONTINUOUS, /* at `rate_hz` */
        ACQUIRE_BURSTS,     /* at `rate_hz` for `duration_s`, each `cycle_s` */
        ACQUIRE_ONCE,       /* at `rate_hz` for `duration_s` */
    } mode;
    uint32_t cycle_s, report_s, duration_s, rate_hz;
    bool transmit, log, stand_alone;
};

struct power {
    bool sleep;
    uint32_t listen_ratio; /* asleep, listen once in this many acquisition cycles */
};

struct request {
    enum {
        REQUEST_PARAMETERS,
        REQUEST_ACQUISITION,
        REQUEST_POWER,
        REQUEST_READINESS, /* changes nothing: others may follow, and must be judged at once */
    } kind;
    union {
        struct parameter_change parameters;
        struct acquisition acquisition;
        struct power power;
    };
};
