/* The hub's state, shared by its flow of blocks and its account of trouble. */
#pragma once

#include "analysis.h"
#include "clock_watch.h"
#include "model/event.h"
#include "readings.h"

/* What is known of a device beside its readings. Texts are empty where there is nothing to say. */
struct symptoms {
    char problem[DEVICE_PROBLEM_SIZE];
    char outage[DEVICE_PROBLEM_SIZE]; /* of its link */
    size_t outage_gist_size;
    char silence[DEVICE_PROBLEM_SIZE];
    int64_t silence_from_ns;
    int64_t retained_until_ns; /* old rows that come before then show no sign of life */
    int64_t late_ns; /* when rows last came that left the device stale; 0 if the last did not */
    struct clock_watch clock;
    struct channel_set supply;
    const char *supply_limit; /* why there is no more; NULL while the supply is not known */
};

struct device {
    struct hub *hub;
    const struct device_spec *spec;
    struct controls *controls;
    struct analysis *analysis; /* NULL while nothing wants its results */
    struct monitor *monitor;   /* NULL unless its spec has one */
    TAILQ_HEAD(, tap) taps;
    LIST_ENTRY(device) entry;

    struct channel_set channels, named;
    double rate_hz;
    int64_t lag_ns;
    uint64_t rows, bad_rows, late_rows;

    struct symptoms symptoms;
    char diagnosis[2 * DEVICE_PROBLEM_SIZE];
    uint64_t reviewed; /* a hash of the last change */
    struct readings readings;
};

struct hub {
    LIST_HEAD(, device) devices; /* newest first */
    TAILQ_HEAD(, event_listener) listeners;
    struct transforms transforms;
    bool clock_adrift;
    void (*on_trouble)(void *context);
    void *context;
};
