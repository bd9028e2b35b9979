/* The texts of the data, state and event messages. Each begins with its time in ms. */
#pragma once

#include "sink/sink.h"

/* An object that holds only the time. NULL if there is no memory. */
cJSON *json_payload_new(int64_t time_ns);
/* `value` is NAN for null. */
void json_payload_add(cJSON *payload, channel_id channel, float value);
cJSON *json_payload_of_event(const struct event *event);

/* Outbox retimers, for a device whose rows the host times and for one that has a clock. */
void json_retime_all(const char *topic, void *payload, size_t size, int64_t shift_ns);
void json_retime_health(const char *topic, void *payload, size_t size, int64_t shift_ns);

/* Publish it as retained and ahead of the outboxes. Returns as link_publish does. */
int json_publish(struct link *link, const char *topic, const cJSON *payload);
