/* The `json` group of the configuration. */
#pragma once

#include "sink/sink.h"

#define HOME_ASSISTANT_TOPIC "homeassistant"

enum { JSON_ROOT_MAX = 128, JSON_TOPIC_SIZE = JSON_ROOT_MAX + DEVICE_NAME_MAX + 48 };

struct json_device_settings {
    struct section section;
    const struct device_settings *source;
    struct text_list names;
    struct channel_set named; /* empty if the file leaves the choice to us */
};

struct json_settings {
    struct section section;
    const struct broker_settings *broker;
    const char *topic;
    double interval_s;
    bool home_assistant;
    struct section_list devices; /* of struct json_device_settings */
};

extern const struct setting json_setting_rows[];
void json_settings_check(void *settings);

/* ROOT/DEVICE/LEAF, or with no device ROOT/LEAF. */
char *json_topic(char topic[JSON_TOPIC_SIZE], const char *root, const char *device,
                 const char *leaf);
#define JSON_TOPIC(root, device, leaf) json_topic((char[JSON_TOPIC_SIZE]){ 0 }, root, device, leaf)
