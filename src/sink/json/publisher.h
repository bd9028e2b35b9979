/* One device's data and events, on their way to its outbox. */
#pragma once

#include "io/buffer.h"
#include "settings.h"

struct json_publisher {
    struct gateway *gateway;
    const struct json_device_settings *settings;
    const char *name;
    char root[JSON_ROOT_MAX + 1];
    int64_t interval_ns;

    struct channel_set sure;     /* what the file alone says that it carries */
    struct channel_set channels; /* what it is known to carry by now */
    struct channel_set left_out; /* as the raw rows of a fast stream */

    struct tap tap;
    struct event_listener listener;
    struct outbox *outbox;
    SLIST_HEAD(, json_channel) heard;
    struct buffer values;             /* of this turn of the loop */
    struct receipt *receipt;          /* of the oldest input among them */
    const struct receipt *last_input; /* only to be compared */
    struct timer flush;
    uint64_t messages, events, without_memory;

    /* For states.c */
    uint64_t stated; /* a hash of what must not wait, as the last state had it */
    int64_t state_due_ns;
    /* For announcer.c: the channels of its last announcement, unless it owes one anyway. */
    bool is_announced;
    struct channel_set announced;
};

int json_publisher_start(struct json_publisher **publisher, struct gateway *gateway,
                         struct link *link, const struct json_settings *output,
                         const struct json_device_settings *settings);
/* Queue what is half done, and free it. Accepts NULL. */
void json_publisher_stop(struct json_publisher *publisher);

/* Call it each second: it closes the intervals to which no more rows come. */
void json_publisher_review(struct json_publisher *publisher);
