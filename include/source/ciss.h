/* The settings of a CISS, which its emulator reads too. */
#pragma once

#include "codec/ciss.h"
#include "gateway.h"
#include "source/machine_fate.h"

enum ciss_mode { CISS_MODE_STREAM, CISS_MODE_2KHZ, CISS_MODE_AGGREGATE, CISS_MODE_EVENTS };

/* The numbers that peers may change as well. Thresholds are in the order of an events record. */
enum ciss_knob {
    CISS_PERIOD_MS,
    CISS_ENV_PERIOD_S,
    CISS_RANGE_G,
    CISS_THRESHOLDS,
    CISS_KNOB_COUNT = CISS_THRESHOLDS + CISS_EVENT_COUNT
};

/* What a CISS is to do: from the file, then as peers have changed it. */
struct ciss_task {
    enum ciss_mode mode; /* once checked, "2khz" is a stream with a period of 0.5 ms */
    unsigned sensors;    /* of CISS_SENSOR_BIT */
    double knobs[CISS_KNOB_COUNT];
    bool pressure_in_pa;
    bool switch_ble, ble;
    bool set_clock;

    uint32_t duration_s; /* stream for this long only; 0 for no end */
    uint32_t cycle_s;    /* and again this often; 0 for never */
    uint32_t report_s;   /* in a survey, pass readings on only this often; else 0 */
    bool wakes;          /* a peer asked for readings on a cycle, which sleep does not stop */
    bool asleep;
};

enum { CISS_SENSOR_COUNT = CISS_LIGHT_SENSOR - CISS_ACCELEROMETER + 1 };
#define CISS_SENSOR_BIT(target) (1U << ((target)-CISS_ACCELEROMETER))

/* How an emulated CISS differs from a perfect one. */
struct ciss_quirks {
    struct section section;
    const char *replay;
    double rate_error_percent;
    double noise_percent, nack_percent, failure_percent;
    double silence_after_s, reset_after_s; /* 0 for never */
    struct machine_fate fate;
};

struct ciss_settings {
    struct device_settings device;
    struct ciss_task task;
    int pressure_unit;
    const struct ciss_quirks *emulator;
};

/* The device's port, or the symlink to its emulator's, to be freed. NULL if there is no memory. */
char *ciss_port_path(const struct gateway *gateway, const struct device_settings *settings);
