#include "send_queue.h"

#include "sender.h"

void send_queue_attach_before(struct send_queue *queue, struct send_queue *other)
{
    assert(other->sender && !queue->sender);
    queue->sender = other->sender;
    TAILQ_INSERT_BEFORE(other, queue, entry);
}

void send_queue_wake(struct send_queue *queue)
{
    if (queue->sender)
        sender_wake(queue->sender);
}

void send_queue_flush(struct send_queue *queue)
{
    if (queue->sender)
        sender_pump(queue->sender);
}

void send_queue_hurry(struct send_queue *queue)
{
    if (send_queue_is_moving(queue))
        connection_stay_awake(queue->sender->connection);
}

void send_queue_count_live(struct send_queue *queue)
{
    if (queue->sender)
        steady_rate_add(&queue->sender->live, loop_now(queue->sender->loop));
}

bool send_queue_is_moving(const struct send_queue *queue)
{
    return queue->sender && queue->sender->connection && !queue->is_withheld;
}

int64_t send_queue_round_trip_ns(const struct send_queue *queue)
{
    return send_queue_is_moving(queue) ? queue->sender->pace.round_trip_ns : 0;
}
