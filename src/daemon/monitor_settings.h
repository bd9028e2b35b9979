/* The `monitor` group of a device. */
#pragma once

#include "io/config.h"
#include "model/monitor.h"

struct monitor_settings {
    struct section section;
    struct section_list limits;
    struct monitor_spec spec;
};

extern const struct schema monitor_schema;

/* For the device's check, once its offer is known: give `device` the monitor and its channels. */
void monitor_settings_apply(struct monitor_settings *monitor, struct device_spec *device);
