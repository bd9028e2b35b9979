/*
 * When each device's present state is published, and that the gateway is online. These go ahead of
 * the data, so they must neither come all at once nor take the whole of a slow link.
 */
#pragma once

#include "io/parts.h"
#include "publisher.h"

struct json_states {
    struct link *link;
    const struct json_settings *settings;
    int64_t repeat_ns; /* when everything is to be said again; 0 for never */
    int64_t online_due_ns;
    int64_t resume_ns; /* until then only changes are sent */
    bool is_behind;
};

/* How far apart a device's states are while nothing changes. */
int64_t json_state_period_ns(const struct json_settings *settings);

/* Publish what is due or has changed. Call it while the link is up, each second and on events. */
void json_states_review(struct json_states *states, const struct parts *publishers,
                        struct instant now);
