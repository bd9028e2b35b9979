/* For the hub: one device's monitor, which judges each block and derives its channels from it. */
#pragma once

#include "../publication.h"
#include "alarm.h"

struct monitor {
    const struct monitor_spec *spec;
    struct baseline baseline;
    bool has_learned;   /* in this run, so that its clock dated the baseline */
    struct bands bands; /* of the newest good window */
    /* Rows that are older than ones already judged have an alarm of their own. */
    struct alarm present, past;
};

/* `spec` must outlive it. NULL if there is no memory. */
struct monitor *monitor_new(const struct monitor_spec *spec);
void monitor_free(struct monitor *monitor);

/* The clock that timed its readings has stepped. */
void monitor_follow_step(struct monitor *monitor, int64_t step_ns);

/* A block that has just been delivered. */
struct evidence {
    const struct block *block;
    const struct bands *bands; /* if it is a window's figures; else NULL */
    bool is_late;              /* as for a tap */
    bool is_past;              /* newer readings of its channels came before it */
};

void monitor_take(const struct publication *publication, const struct evidence *evidence);
