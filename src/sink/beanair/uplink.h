/*
 * A virtual Wilow's link and outbox. A change to the connection is on trial until a broker accepts
 * it, and is undone if none does.
 */
#pragma once

#include "settings/otac_state.h"

struct uplink;

struct uplink_handlers {
    void (*on_proven)(struct uplink *uplink); /* a trial has shown that `in_use` works */
    void (*on_up)(struct uplink *uplink);
    void (*on_otac)(struct uplink *uplink, const struct message *message);
};

struct uplink {
    struct gateway *gateway;
    const struct uplink_handlers *handlers;
    const struct broker_settings *configured;
    const char *name;

    const struct wilow_connection *proven;
    struct wilow_connection in_use;
    struct wilow_connection wanted; /* with the changes that are yet to be tried */
    struct broker_settings broker;
    char url[BROKER_HOST_SIZE + BROKER_PATH_SIZE];
    bool changed, on_trial;
    struct timer timer; /* starts a trial, or ends one */

    struct link *link; /* either is NULL only after a failure, which is retried */
    struct outbox *outbox;
    int64_t max_age_ns;
    bool is_host_timed;
    uint64_t rollbacks;
};

/* `uplink` must be zeroed. `proven` is the owner's to update, and the pointers must outlive it. */
int uplink_open(struct uplink *uplink, struct gateway *gateway, const char *name,
                const struct broker_settings *broker, const struct wilow_connection *proven,
                const struct uplink_handlers *handlers);
/* Accepts a zeroed uplink. */
void uplink_close(struct uplink *uplink);

/* Both connect anew, after a pause in which related OTACs can follow. */
void uplink_reconnect(struct uplink *uplink);
void uplink_change(struct uplink *uplink, const struct wilow_connection *wanted);

void uplink_set_max_age(struct uplink *uplink, int64_t max_age_ns);
/* Whether the frames that wait follow the host's clock when that is set. */
void uplink_set_host_timed(struct uplink *uplink, bool is_host_timed);

static inline bool uplink_is_up(const struct uplink *uplink)
{
    return uplink->link && link_is_up(uplink->link);
}

/* For what tells of the present, and is not worth keeping while the link is down. */
void uplink_say(struct uplink *uplink, const char *topic, const void *payload, size_t size);
