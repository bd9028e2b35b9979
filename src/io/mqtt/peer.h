/* What the links of a process share, and what those to one broker do. */
#pragma once

#include "negotiation.h"
#include "sender.h"

struct mqtt {
    struct loop *loop;
    uint64_t identity;
    struct bridge bridge;
    TAILQ_HEAD(, link) links;
    LIST_HEAD(, mqtt_peer) peers;
    struct receipt *receipt; /* of the message that is being handled */
    void (*on_urgency)(void *context);
    void *urgency_context;
};

/* One broker, for as long as any link leads to it. */
struct mqtt_peer {
    LIST_ENTRY(mqtt_peer) entry;
    uint64_t key;
    size_t links, links_up;
    struct send_path path;
    struct broker_version version;
    bool lacks_retain;        /* it has refused a retained will */
    char logged[REASON_SIZE]; /* its troubles are logged once, however many links it has */
};

/* NULL if there is no memory. */
struct mqtt_peer *mqtt_peer_hold(struct mqtt *mqtt, const struct broker_settings *broker);
void mqtt_peer_release(struct mqtt_peer *peer);
