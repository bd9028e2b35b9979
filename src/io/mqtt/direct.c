#include "direct.h"

#define BYTES_MAX MIB

#define DIRECTS(queue) CONTAINER_OF(queue, struct direct_queue, queue)

struct direct {
    TAILQ_ENTRY(direct) entry;
    uint64_t id;
    struct message message;
    size_t cost;
    char bytes[];
};

static void drop(struct direct_queue *directs, struct direct *direct)
{
    if (directs->next == direct)
        directs->next = TAILQ_NEXT(direct, entry);
    TAILQ_REMOVE(&directs->messages, direct, entry);
    directs->count--;
    directs->bytes -= direct->cost;
    free(direct);
}

int direct_queue_push(struct direct_queue *directs, const struct message *message)
{
    size_t topic_size = strlen(message->topic) + 1;
    size_t cost = sizeof(struct direct) + topic_size + message->size;
    struct direct *direct = directs->bytes < BYTES_MAX ? malloc(cost) : NULL;

    if (!direct) {
        directs->overflowed++;
        return -ENOBUFS;
    }
    *direct = (struct direct){ .id = ++directs->last_id, .message = *message, .cost = cost };
    direct->message.topic = memcpy(direct->bytes, message->topic, topic_size);
    if (message->size)
        direct->message.payload =
            memcpy(direct->bytes + topic_size, message->payload, message->size);
    TAILQ_INSERT_TAIL(&directs->messages, direct, entry);
    if (!directs->next)
        directs->next = direct;
    directs->count++;
    directs->bytes += cost;
    send_queue_wake(&directs->queue);
    return 0;
}

void direct_queue_clear(struct direct_queue *directs)
{
    while (directs->count > 0)
        drop(directs, TAILQ_FIRST(&directs->messages));
}

bool direct_queue_has_passed(const struct direct_queue *directs, uint64_t id)
{
    return directs->count == 0 || TAILQ_FIRST(&directs->messages)->id > id;
}

/* However many there are, they are all about the present, and never count as a backlog. */
static size_t on_waiting(struct send_queue *queue, size_t most)
{
    return DIRECTS(queue)->next != NULL;
}

static bool on_peek(struct send_queue *queue, size_t room, struct message *message,
                    struct ticket *ticket)
{
    const struct direct *next = DIRECTS(queue)->next;

    *message = next->message;
    *ticket = (struct ticket){ next->id, next->id };
    return true;
}

static void on_sent(struct send_queue *queue, struct ticket ticket)
{
    DIRECTS(queue)->next = TAILQ_NEXT(DIRECTS(queue)->next, entry);
}

static void on_delivered(struct send_queue *queue, struct ticket ticket)
{
    struct direct *direct;

    TAILQ_FOREACH (direct, &DIRECTS(queue)->messages, entry)
        if (direct->id == ticket.first)
            break;
    assert(direct);
    drop(DIRECTS(queue), direct);
}

static void on_rewind(struct send_queue *queue)
{
    DIRECTS(queue)->next = TAILQ_FIRST(&DIRECTS(queue)->messages);
}

static void on_set_aside(struct send_queue *queue, struct ticket ticket, bool itself)
{
    DIRECTS(queue)->refused++;
    drop(DIRECTS(queue), DIRECTS(queue)->next);
}

void direct_queue_init(struct direct_queue *directs)
{
    static const struct send_queue_ops ops = { on_waiting,   on_peek,   on_sent,
                                               on_delivered, on_rewind, on_set_aside };

    *directs = (struct direct_queue){ .queue.ops = &ops };
    TAILQ_INIT(&directs->messages);
}
