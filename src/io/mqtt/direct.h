/* The messages of link_publish: a queue in memory that lasts for one connection. */
#pragma once

#include "send_queue.h"

struct direct_queue {
    struct send_queue queue;
    TAILQ_HEAD(, direct) messages;
    struct direct *next; /* to be sent */
    uint64_t last_id;
    size_t count, bytes;
    uint64_t overflowed, refused;
};

void direct_queue_init(struct direct_queue *directs);
/* Queue a copy. -ENOBUFS, and counted, while 1 MiB is waiting. */
int direct_queue_push(struct direct_queue *directs, const struct message *message);
void direct_queue_clear(struct direct_queue *directs);
/* Whether no message up to `id` is left in it. */
bool direct_queue_has_passed(const struct direct_queue *directs, uint64_t id);
