/*
 * One MQTT client that stays connected: over TCP, TLS or WebSocket, never blocking, reconnecting
 * with back-off. It logs and reports its own troubles. Everything is sent at QoS 1.
 */
#pragma once

#include "io/broker.h"
#include "io/loop.h"
#include "io/receipt.h"
#include "json.h"

struct message {
    const char *topic;
    const void *payload;
    size_t size;
    bool retain;             /* on a received message: it is the broker's stored copy, not news */
    bool truncated;          /* received over the size limit, and counted: this is only its start */
    struct receipt *receipt; /* for an outbox: of the oldest input in it, if not the current one */
};

/* All the links of a process. `identity` makes generated client ids unique and lasting. */
struct mqtt;

int mqtt_new(struct mqtt **mqtt, struct loop *loop, uint64_t identity);
/* Whether closed links are still sending their last messages. Step the loop until they are not. */
bool mqtt_is_closing(const struct mqtt *mqtt);
void mqtt_free(struct mqtt *mqtt);
/* Add an object for each link to the array `links`. */
void mqtt_report(const struct mqtt *mqtt, cJSON *links);

struct link_options {
    const char *name; /* unique in the process, for status and logs: "beanair/0200000000000001" */
    /* Copied with its strings, so a changed copy on the stack will do. */
    const struct broker_settings *broker;
    const char *client_id; /* NULL: made from the name and the identity */
    bool persistent;       /* the broker keeps messages for us while we are away */
    bool is_input; /* of measurements, which are acknowledged only once safe: see io/receipt.h */
    struct message will; /* none if its topic is NULL */
    int will_qos;
    size_t max_packet; /* raises the broker's max_packet_kb for this link */

    /* Any may be NULL. Each may publish, subscribe or close the link. */
    void *context;
    /* Connected and subscribed; and again when it is time to repeat what the broker refused. */
    void (*on_up)(void *context);
    /* A connection ended or an attempt failed. */
    void (*on_down)(void *context, const char *reason);
    void (*on_message)(void *context, const struct message *message);
};

struct link;

/* The options are copied. No handler is called before this returns. */
int link_open(struct link **link, struct mqtt *mqtt, const struct link_options *options);

/*
 * Give the link up; no handler is called again. It sends what is waiting, then `farewell` if that
 * is not NULL, and disconnects without its will, all within 2 s. Close its outboxes first. A new
 * link with the same client id waits for that. Accepts NULL.
 */
void link_close(struct link *link, const struct message *farewell);

/* Subscribe now and on every later connection, and again if it is refused. At most 32 filters. */
int link_subscribe(struct link *link, const char *filter);

/*
 * Send a copy on this connection, ahead of any outbox. If the connection breaks it is forgotten:
 * this is for what `on_up` would say again. -ENOTCONN while down, -EINVAL for a bad topic,
 * and, counted, -EMSGSIZE over the broker's limit or -ENOBUFS while 1 MiB is already waiting.
 */
int link_publish(struct link *link, const struct message *message);

bool link_is_up(const struct link *link);
/*
 * Messages that are this far apart use half of the broker's receive maximum, and leave the rest for
 * a backlog. It holds for the last connection, and is 0 before the first.
 */
int64_t link_message_gap_ns(const struct link *link);
/* How many messages from link_publish the broker has yet to acknowledge. */
size_t link_unacknowledged(const struct link *link);
/* And how many it has refused. */
uint64_t link_refused(const struct link *link);
/* Stands for all that link_publish has taken so far. */
uint64_t link_mark(const struct link *link);
/* Whether all of that is out of the way: acknowledged, refused, or lost with its connection. */
bool link_has_passed(const struct link *link, uint64_t mark);
/* Whether the broker of the last connection keeps retained messages. */
bool link_retains(const struct link *link);
/* In on_message: how old the data was. History waits at its broker while the spool is crowded. */
void link_note_input_age(struct link *link, int64_t age_ns);
/* How many messages an input link has handed over, and how many of the first of them are safe. */
uint64_t link_input_taken(const struct link *link);
uint64_t link_input_safe(const struct link *link);
const char *link_client_id(const struct link *link);

/* Whether `topic` may be published to, or as a `filter`, subscribed to. */
bool topic_is_valid(const char *topic, bool filter);
bool topic_matches(const char *filter, const char *topic);
