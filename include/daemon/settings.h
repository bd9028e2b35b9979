/* The whole configuration file, and the drivers that its parts name. */
#pragma once

#include "daemon/outputs.h"
#include "emu/emulator.h"
#include "source/source.h"

#define DEFAULT_CONFIG_PATH "/etc/sensorgw/sensorgw.conf"

struct spool_settings {
    struct section section;
    int max_mb, drain_rate;
};

struct settings {
    struct section section;
    const char *state_dir, *control_socket;
    int batch_ms;
    const struct spool_settings *spool;
    struct section_list brokers;                 /* of struct broker_settings */
    struct section_list devices;                 /* of struct device_settings */
    const struct section *outputs[OUTPUT_COUNT]; /* NULL where the file has none */
};

extern const struct schema settings_schema;
/* Only the two paths, so that the daemon can be reached while the rest has a mistake. */
extern const struct schema socket_schema;

/* The socket for viewers, which takes no commands, is the control socket's path with this added. */
#define VIEW_SOCKET_SUFFIX ".view"

const struct source_driver *source_driver_of(const struct device_settings *device);
const struct emulator_driver *emulator_driver_of(const struct device_settings *device);
