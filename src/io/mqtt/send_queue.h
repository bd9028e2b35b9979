/* A queue from which a link draws messages whenever it may send. */
#pragma once

#include "flow/refusals.h"
#include "io/link.h"

/* The ids of the queued messages that one message on the wire stands for. */
struct ticket {
    uint64_t first, last;
};

struct send_queue;

struct send_queue_ops {
    /* How many messages are ready to be sent, counted up to `most`. */
    size_t (*waiting)(struct send_queue *queue, size_t most);
    /*
     * The next message, which stays the next until `sent`. If several can be merged, they make no
     * more than `room` bytes. False if all that were waiting turned out to be useless.
     */
    bool (*peek)(struct send_queue *queue, size_t room, struct message *message,
                 struct ticket *ticket);
    void (*sent)(struct send_queue *queue, struct ticket ticket);
    /* The broker has accepted it. Called in order, but one before it may have been refused. */
    void (*delivered)(struct send_queue *queue, struct ticket ticket);
    /* Nothing is on its way: what was sent and not delivered is waiting again. */
    void (*rewind)(struct send_queue *queue);

    /* Take the peeked message out of the way. It was refused itself, or only for its topic. */
    void (*set_aside)(struct send_queue *queue, struct ticket ticket, bool itself);
    /* Whether that would let a message on some other topic pass. NULL for direct messages. */
    bool (*has_other_topic)(struct send_queue *queue, const struct refusals *refusals);
};

struct send_queue {
    const struct send_queue_ops *ops;
    bool is_aside;    /* it holds what other queues have set aside */
    bool is_withheld; /* its next message is likely to be refused, and goes only as an offer */
    bool may_offer;
    bool takes_turns;    /* after each message it goes behind the link's other queues */
    uint64_t refused_id; /* a message that the broker will not take, or 0 */

    struct sender *sender; /* NULL while it has none */
    TAILQ_ENTRY(send_queue) entry;
};

TAILQ_HEAD(send_queues, send_queue);

/* Queues that are attached earlier go first. `link` may be NULL. */
void send_queue_attach(struct send_queue *queue, struct link *link);
/* `other` must be attached. */
void send_queue_attach_before(struct send_queue *queue, struct send_queue *other);
void send_queue_detach(struct send_queue *queue);

/* The queue has something to send: send it before the loop sleeps, or at once. */
void send_queue_wake(struct send_queue *queue);
void send_queue_flush(struct send_queue *queue);
/* Something waits for its acknowledgements, so they are read as they come. */
void send_queue_hurry(struct send_queue *queue);
/* It has gained a message that will be one of its own on the wire. This measures the live rate. */
void send_queue_count_live(struct send_queue *queue);

/* Whether its link is up, and is not withholding it. */
bool send_queue_is_moving(const struct send_queue *queue);
/* How long an acknowledgement takes on its link while that is healthy; 0 if it is not up. */
int64_t send_queue_round_trip_ns(const struct send_queue *queue);
