/* What the daemon gives to every source, sink and emulator. */
#pragma once

#include "io/changes.h"
#include "io/config.h"
#include "io/disk.h"
#include "io/link.h"
#include "io/log.h"
#include "io/loop.h"
#include "io/outbox.h"
#include "model/health.h"

struct gateway {
    struct loop *loop;
    struct hub *hub;
    struct mqtt *mqtt;
    struct spool *spool;
    struct store *store;
    struct disk *disk;
    bool is_serving;            /* the start is over, and nothing may wait for the disk any more */
    const char *state_dir;      /* NULL in a command that keeps no state */
    const char *runtime_dir;    /* for what need not outlive the process; likewise NULL */
    const char *control_socket; /* other sockets add to its name; likewise NULL */
    int64_t batch_ns;           /* may change on a reload */
    /* The configuration in force, for config_print; NULL in a command that has none. */
    const struct section *configuration;
};

/* The settings that every item of `devices` has. A source's own struct begins with this one. */
struct device_settings {
    struct section section;
    bool emulate;
    const struct vibration_settings *vibration;
    struct monitor_settings *monitor; /* or NULL */
    struct device_spec spec;          /* the source's check fills in `spec.offer` */
    struct channel_set named;         /* by the outputs, whose checks fill it in */

    /* Where a source reads from, if it has such a thing, so that no output takes the same place. */
    const struct broker_settings *broker;
    uint64_t mac;
    const char *port;
    bool (*takes_topic)(const struct device_settings *settings, const char *topic); /* or NULL */
};
