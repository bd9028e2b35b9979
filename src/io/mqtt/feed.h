/* A feed is a queue from which a link draws messages whenever its window has room. */
#pragma once

#include "io/link.h"

/* The ids of the queued messages that one message on the wire stands for. */
struct ticket {
    uint64_t first, last;
};

struct feed {
    /* The next message, if there is one. It stays the next until `sent`. */
    bool (*peek)(struct feed *feed, struct message *message, struct ticket *ticket);
    void (*sent)(struct feed *feed, struct ticket ticket);
    /* Called in order: the broker has acknowledged it. */
    void (*delivered)(struct feed *feed, struct ticket ticket);
    /* The broker will never take the peeked message. Nothing is unacknowledged at that time. */
    void (*refused)(struct feed *feed, const struct message *message, struct ticket ticket);
    /* The link has come up or gone down: nothing is on its way. */
    void (*rewind)(struct feed *feed);

    struct link *link; /* NULL while it has none */
    TAILQ_ENTRY(feed) entry;
};

void feed_attach(struct feed *feed, struct link *link);
void feed_detach(struct feed *feed);

/* The feed has something new: send it before the loop sleeps, or at once. */
void feed_wake(struct feed *feed);
void feed_flush(struct feed *feed);
