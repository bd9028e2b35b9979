/* How a device is described to Home Assistant. */
#pragma once

#include "feed.h"

char *json_discovery_topic(char topic[JSON_TOPIC_SIZE], const struct json_feed *feed);
#define JSON_DISCOVERY_TOPIC(feed) json_discovery_topic((char[JSON_TOPIC_SIZE]){ 0 }, feed)

/* With an entity in "cmps" for each channel that it carries. NULL if there is no memory. */
cJSON *json_discovery_describe(const struct json_feed *feed, int64_t state_period_ns);
