/* The running sources, emulators and sinks: the configuration, wired up. */
#pragma once

#include "daemon/settings.h"
#include "event_log.h"
#include "health_log.h"
#include "host_clock.h"
#include "io/parts.h"
#include "monitor_memory.h"
#include "recording.h"

/* One item of `devices`. */
struct sensor {
    struct hub *hub;
    const struct device_settings *settings;
    struct device *device;
    void *emulator, *source;
    struct monitor_memory memory;
};

/* Zeroed but for its gateway, it is empty. */
struct wiring {
    struct gateway *gateway;
    struct parts sensors; /* of struct sensor */
    void *sinks[OUTPUT_COUNT];
    struct event_listener event_log;
    struct host_clock clock;
    struct health_log health_log;
    struct recordings recordings;
};

/* Make it what `settings` says, leaving alone what already is. Logs its failures. */
int wiring_configure(struct wiring *wiring, const struct settings *settings);
void wiring_stop(struct wiring *wiring);

/* The sensor that a command names, in any letter case. NULL with an "error" added to `reply`. */
const struct sensor *wiring_find(const struct wiring *wiring, const char *name, cJSON *reply);
