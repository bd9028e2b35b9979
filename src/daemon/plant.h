/* The running sources, emulators and sinks: the configuration, wired up. */
#pragma once

#include "daemon/settings.h"

/* One item of `devices`. */
struct sensor {
    const struct device_settings
        *settings; /* held; equal to the file's, but maybe of an older one */
    struct device *device;
    void *emulator, *source;
};

/* Zeroed but for its gateway, it is empty. */
struct plant {
    struct gateway *gateway;
    struct sensor *sensors; /* in the file's order */
    size_t sensor_count;
    void *sinks[OUTPUT_COUNT];
};

/* Make the plant what `settings` says, leaving alone what already is. Logs its failures. */
int plant_configure(struct plant *plant, const struct settings *settings);
void plant_stop(struct plant *plant);
