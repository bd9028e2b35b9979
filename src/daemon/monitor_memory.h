/* Keeps a monitor's baseline, unfinished learning and raised levels across reloads and restarts. */
#pragma once

#include "gateway.h"
#include "model/event.h"

/* Zeroed, it is stopped. */
struct monitor_memory {
    struct store *store;
    struct device *device;
    struct event_listener listener;
    struct timer checkpoint;
    int64_t pause_ns;              /* until the checkpoint after this one */
    bool has_document, has_levels; /* in the store */
};

/* Restore what was kept, before the device's first block. Does nothing if it has no monitor. */
void monitor_memory_start(struct monitor_memory *memory, struct gateway *gateway,
                          struct device *device);
/* Save it, after the last. */
void monitor_memory_stop(struct monitor_memory *memory);
