/* The settings of a device of type "beanair", which `sensorgw send` needs too. */
#pragma once

#include "source/source.h"

struct wilow_source_settings {
    struct device_settings device;
    enum { WILOW_ACCELERATION, WILOW_INCLINATION, WILOW_BOTH } measures;
    bool ask_profiles;
    /* Once checked, none is empty: the defaults are filled in. */
    struct text_list sensor_topics;
    const char *streaming_topic, *update_topic, *create_topic, *will_topic, *otac_topic;
};
