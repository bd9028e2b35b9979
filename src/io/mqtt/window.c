/* What a link sends: direct messages first, then its queues in order, a window at a time. */
#include "internal.h"

#include "io/log.h"

#define DIRECT_BYTES_MAX MIB

struct direct {
    TAILQ_ENTRY(direct) entry;
    struct message message;
    size_t cost;
    char bytes[];
};

static struct flight *flight_at(struct window *window, size_t index)
{
    return &window->flights[(window->first + index) % CONNECTION_WINDOW];
}

/* A direct message is made anew for each connection, so only its topic and size identify it. */
static uint64_t fingerprint(const struct message *message, uint64_t detail)
{
    return hash_bytes(hash_text(HASH_SEED, message->topic), &detail, sizeof detail);
}

static void drop_direct(struct window *window)
{
    struct direct *direct = TAILQ_FIRST(&window->directs);

    TAILQ_REMOVE(&window->directs, direct, entry);
    window->direct_count--;
    window->direct_bytes -= direct->cost;
    free(direct);
}

int link_publish(struct link *link, const struct message *message)
{
    struct window *window = &link->window;
    size_t topic_size = strlen(message->topic) + 1;
    size_t cost = sizeof(struct direct) + topic_size + message->size;
    struct direct *direct;

    if (!topic_is_valid(message->topic, false))
        return -EINVAL;
    if (link->state < LINK_SUBSCRIBING)
        return -ENOTCONN;
    if (bans_cover(&window->bans, message)) {
        link->counts.refused++;
        return -EMSGSIZE;
    }
    direct = window->direct_bytes < DIRECT_BYTES_MAX ? malloc(cost) : NULL;
    if (!direct) {
        link->counts.overflowed++;
        return -ENOBUFS;
    }
    *direct = (struct direct){ .message = *message, .cost = cost };
    direct->message.topic = memcpy(direct->bytes, message->topic, topic_size);
    if (message->size)
        direct->message.payload =
            memcpy(direct->bytes + topic_size, message->payload, message->size);
    TAILQ_INSERT_TAIL(&window->directs, direct, entry);
    window->direct_count++;
    window->direct_bytes += cost;
    timer_start_soon(&window->pump);
    return 0;
}

size_t link_unacknowledged(const struct link *link)
{
    const struct window *window = &link->window;
    size_t count = window->direct_count;

    for (size_t i = 0; i < window->count; i++)
        count += window->flights[(window->first + i) % CONNECTION_WINDOW].is_direct;
    return count;
}

static bool peek(struct window *window, struct message *message, struct flight *flight)
{
    const struct direct *direct = TAILQ_FIRST(&window->directs);

    *flight = (struct flight){ .is_direct = direct != NULL };
    if (direct) {
        *message = direct->message;
        flight->fingerprint = fingerprint(message, message->size);
        return true;
    }
    if (window->queues_are_shut)
        return false;
    TAILQ_FOREACH (flight->queue, &window->queues, entry)
        if (flight->queue->peek(flight->queue, message, &flight->ticket)) {
            flight->fingerprint = fingerprint(message, flight->ticket.first);
            return true;
        }
    return false;
}

static void refuse(struct link *link, const struct message *message, const struct flight *flight)
{
    struct window *window = &link->window;

    log_error(link->broker.name,
              "the broker drops the connection each time on a message of %zu "
              "bytes to %s, which is now set aside; check its size limit and access list",
              message->size, message->topic);
    poison_set_aside(&window->hunt, !flight->is_direct);
    if (flight->queue) {
        flight->queue->refused(flight->queue, message, flight->ticket);
        return;
    }
    link->counts.refused++;
    timer_start(&window->amnesty, bans_add(&window->bans, message));
    drop_direct(window);
}

/* Returns whether to go on with another. */
static bool send_one(struct link *link, const struct message *message, struct flight *flight)
{
    struct window *window = &link->window;
    int64_t now_ns = loop_now(link->mqtt->loop);

    if (poison_is_convicted(&window->hunt, flight->fingerprint)) {
        refuse(link, message, flight);
        return true;
    }
    if (poison_needs_trial(&window->hunt, flight->fingerprint) &&
        now_ns < window->active_ns + POISON_QUIET) {
        timer_start_at(&window->pump, window->active_ns + POISON_QUIET);
        return false;
    }
    flight->id = connection_publish(link->connection, message);
    if (!flight->id)
        return false;
    poison_sent(&window->hunt, flight->fingerprint, now_ns);
    link->counts.sent++;
    *flight_at(window, window->count++) = *flight;
    if (flight->queue)
        flight->queue->sent(flight->queue, flight->ticket);
    else
        drop_direct(window);
    return true;
}

static void pump(struct link *link)
{
    struct window *window = &link->window;
    struct message message;
    struct flight flight;
    bool has_more = true;

    if (link->state != LINK_UP || link->closing == LINK_PARTING)
        return;
    while (window->count < (window->hunt.careful ? 1 : CONNECTION_WINDOW) &&
           (has_more = peek(window, &message, &flight)) && send_one(link, &message, &flight))
        ;
    connection_flush(link->connection);
    if (!has_more && window->count == 0)
        link_drained(link);
}

static void on_pump(struct timer *timer)
{
    pump(CONTAINER_OF(timer, struct link, window.pump));
}

/* A new connection has the link's owner say everything again. */
static void on_amnesty(struct timer *timer)
{
    struct link *link = CONTAINER_OF(timer, struct link, window.amnesty);

    bans_lift(&link->window.bans);
    if (link->state == LINK_UP && !link->closing)
        connection_abandon(link->connection, "reconnecting to offer again what it hung up on");
}

void window_acknowledge(struct link *link, int id)
{
    struct window *window = &link->window;

    for (size_t i = 0; i < window->count; i++)
        if (flight_at(window, i)->id == id) {
            flight_at(window, i)->acknowledged = true;
            link->counts.acknowledged++;
            break;
        }
    while (window->count > 0 && flight_at(window, 0)->acknowledged) {
        struct flight flight = *flight_at(window, 0);

        window->first++;
        window->count--;
        poison_acknowledged(&window->hunt, flight.fingerprint, !flight.is_direct);
        if (flight.queue)
            flight.queue->delivered(flight.queue, flight.ticket);
    }
    window->active_ns = loop_now(link->mqtt->loop);
    timer_start_soon(&window->pump);
}

static void rewind_queues(struct window *window)
{
    struct send_queue *queue;

    TAILQ_FOREACH (queue, &window->queues, entry)
        queue->rewind(queue);
}

void window_start(struct link *link)
{
    link->window.active_ns = loop_now(link->mqtt->loop);
    rewind_queues(&link->window);
    timer_start_soon(&link->window.pump);
}

void window_reset(struct link *link, bool by_peer)
{
    struct window *window = &link->window;

    if (window->count > 0)
        poison_lost(&window->hunt, flight_at(window, 0)->fingerprint, by_peer,
                    loop_now(link->mqtt->loop));
    window->count = 0;
    while (window->direct_count > 0)
        drop_direct(window);
    rewind_queues(window);
}

void window_init(struct link *link)
{
    TAILQ_INIT(&link->window.directs);
    TAILQ_INIT(&link->window.queues);
    timer_init(&link->window.pump, link->mqtt->loop, on_pump);
    timer_init(&link->window.amnesty, link->mqtt->loop, on_amnesty);
}

void window_free(struct link *link)
{
    struct send_queue *queue;

    window_reset(link, false);
    TAILQ_FOREACH_SAFE (queue, &link->window.queues, entry)
        send_queue_detach(queue);
    timer_stop(&link->window.pump);
    timer_stop(&link->window.amnesty);
}

void send_queue_attach(struct send_queue *queue, struct link *link)
{
    if (queue->link == link)
        return;
    send_queue_detach(queue);
    queue->link = link;
    if (link)
        TAILQ_INSERT_TAIL(&link->window.queues, queue, entry);
    queue->rewind(queue);
    send_queue_wake(queue);
}

void send_queue_detach(struct send_queue *queue)
{
    struct link *link = TAKE(queue->link);

    if (!link)
        return;
    TAILQ_REMOVE(&link->window.queues, queue, entry);
    for (size_t i = 0; i < link->window.count; i++)
        if (flight_at(&link->window, i)->queue == queue)
            flight_at(&link->window, i)->queue = NULL;
}

void send_queue_wake(struct send_queue *queue)
{
    if (queue->link && queue->link->state == LINK_UP)
        timer_start_soon(&queue->link->window.pump);
}

void send_queue_flush(struct send_queue *queue)
{
    if (queue->link)
        pump(queue->link);
}
