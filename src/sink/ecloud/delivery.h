/*
 * Values on their way to the cloud, and again if the agent missed them. Records wait in two
 * outboxes, `live` ahead of `recovery`, and become messages only as they are sent. So what was
 * meant for Val but met a dead connection still arrives, as history.
 */
#pragma once

#include "sent_log.h"
#include "uplink.h"

struct ecloud_delivery {
    struct ecloud_uplink *uplink;
    /* Old values have gone as Val, or changes only as history, so send the present again. */
    void (*on_replayed)(struct ecloud_delivery *delivery);

    struct outbox *live, *recovery;
    bool flowing;
    bool has_lost_agent;   /* so what the broker accepts now has reached no one */
    uint64_t live_since;   /* older records in the live outbox are history by now */
    struct timer replayed; /* runs until they have */
    struct sent_log sent;
    struct timer resending; /* runs while that owes records, or holds up the recovery */
    char topic[ECLOUD_TOPIC_SIZE];
    char *text; /* of the message that is being sent */
    uint64_t values, recovered, resend_overflows;
};

/* It starts with no flow. When that begins, whatever is waiting has become history. */
int ecloud_delivery_open(struct ecloud_delivery *delivery);
void ecloud_delivery_close(struct ecloud_delivery *delivery);
void ecloud_delivery_flow(struct ecloud_delivery *delivery, bool flowing);
/* Queue, as history, what the broker accepted within resend_window, or has yet to. */
void ecloud_delivery_resend(struct ecloud_delivery *delivery);

/* The values of one time. Set the first three members, add each value, and send the rest. */
struct ecloud_draft {
    struct ecloud_delivery *delivery;
    enum ecloud_route {
        ROUTE_PRESENT, /* as Val if it can go now, else recovered */
        ROUTE_HISTORY, /* always recovered */
        ROUTE_DIRECT,  /* as Val on this connection, or not at all */
    } route;
    int64_t utc_ns;
    struct ecloud_record record;
};

void ecloud_draft_add(struct ecloud_draft *draft, const char *suffix,
                      const struct ecloud_value *value);
void ecloud_draft_send(const struct ecloud_draft *draft);
