/* The group `beanair` of the configuration. */
#pragma once

#include "sink/wilow.h"

struct wilow_settings {
    struct section section;
    const struct device_settings *source;
    struct section_list channels;
    struct wilow_plan plan; /* the checks complete it */
};

struct wilow_output_settings {
    struct section section;
    const struct broker_settings *broker;
    enum remote_control remote_control;
    struct section_list devices; /* of struct wilow_settings */
};

extern const struct setting wilow_output_keys[];
void wilow_output_check(void *settings);
