/* A queue from which a link draws messages whenever its window has room. */
#pragma once

#include "io/link.h"

/* The ids of the queued messages that one message on the wire stands for. */
struct ticket {
    uint64_t first, last;
};

struct send_queue {
    /* The next message, if there is one. It stays the next until `sent`. */
    bool (*peek)(struct send_queue *queue, struct message *message, struct ticket *ticket);
    void (*sent)(struct send_queue *queue, struct ticket ticket);
    /* Called in order: the broker has acknowledged it. */
    void (*delivered)(struct send_queue *queue, struct ticket ticket);
    /* The broker will never take the peeked message. Nothing is unacknowledged at that time. */
    void (*refused)(struct send_queue *queue, const struct message *message, struct ticket ticket);
    /* The link has come up or gone down: nothing is on its way. */
    void (*rewind)(struct send_queue *queue);

    struct link *link; /* NULL while it has none */
    TAILQ_ENTRY(send_queue) entry;
};

void send_queue_attach(struct send_queue *queue, struct link *link);
void send_queue_detach(struct send_queue *queue);

/* The queue has something new: send it before the loop sleeps, or at once. */
void send_queue_wake(struct send_queue *queue);
void send_queue_flush(struct send_queue *queue);
