/* How a device is described to Home Assistant. */
#pragma once

#include "publisher.h"

char *json_discovery_topic(char topic[JSON_TOPIC_SIZE], const struct json_publisher *publisher);
#define JSON_DISCOVERY_TOPIC(publisher) \
    json_discovery_topic((char[JSON_TOPIC_SIZE]){ 0 }, publisher)

/* With an entity in "cmps" for each channel that it carries. NULL if there is no memory. */
cJSON *json_discovery_describe(const struct json_publisher *publisher, int64_t state_period_ns);
