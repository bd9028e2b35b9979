/* One device's data and events, on their way to its outbox. */
#pragma once

#include "io/buffer.h"
#include "settings.h"

struct json_feed {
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
    /* For herald.c: the channels of its last announcement, unless it owes one anyway. */
    bool is_announced;
    struct channel_set announced;
};

int json_feed_start(struct json_feed **feed, struct gateway *gateway, struct link *link,
                    const struct json_settings *output,
                    const struct json_device_settings *settings);
/* Queue what is half done, and free it. Accepts NULL. */
void json_feed_stop(struct json_feed *feed);

/* Call it each second: it closes the intervals to which no more rows come. */
void json_feed_review(struct json_feed *feed);
