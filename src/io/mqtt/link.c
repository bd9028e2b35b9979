/* A link as its owner sees it: opening, publishing, subscribing and closing. */
#include "link.h"

#include "io/file.h"
#include "io/log.h"
#include "packet.h"

#include <inttypes.h>

/* Closing has three stages: sending what waits, awaiting its PUBACKs, and the broker's hang-up. */
#define DRAIN_TIME SEC
#define SETTLE_TIME (500 * MSEC)
#define PART_TIME (500 * MSEC)

/* Closing */

static void part(struct link *link)
{
    link->closing = LINK_PARTING;
    sender_halt(&link->sender);
    if (link->farewell.topic)
        connection_publish(link->connection, &link->farewell);
    connection_disconnect(link->connection);
    timer_start(&link->close_timer, PART_TIME);
}

static void on_idle(struct sender *sender)
{
    if (OF_SENDER(sender)->closing && OF_SENDER(sender)->inbox.count == 0)
        part(OF_SENDER(sender));
}

static void on_close_timer(struct timer *timer)
{
    struct link *link = CONTAINER_OF(timer, struct link, close_timer);

    if (link->state != LINK_UP || link->closing == LINK_PARTING) {
        link_free(link);
    } else if (link->closing == LINK_DRAINING) {
        link->closing = LINK_SETTLING;
        sender_wind_down(&link->sender);
        timer_start(timer, SETTLE_TIME);
    } else {
        part(link);
    }
}

/* A copy that the link owns. If there is no memory, `*is_whole` is cleared. */
static void *keep(struct link *link, const void *bytes, size_t size, bool *is_whole)
{
    void *copy = bytes ? malloc(size + 1) : NULL;

    assert(link->copy_count < ARRAY_SIZE(link->copies));
    link->copies[link->copy_count++] = copy;
    *is_whole &= copy || !bytes;
    return copy ? memcpy(copy, bytes, size) : NULL;
}

static const char *keep_text(struct link *link, const char *text, bool *is_whole)
{
    return keep(link, text, text ? strlen(text) + 1 : 0, is_whole);
}

static bool keep_message(struct link *link, struct message *message)
{
    bool is_whole = true;

    message->topic = keep_text(link, message->topic, &is_whole);
    message->payload = keep(link, message->payload, message->size, &is_whole);
    return is_whole;
}

void link_close(struct link *link, const struct message *farewell)
{
    if (!link)
        return;
    link->closing = LINK_DRAINING;
    link->options.on_up = NULL;
    link->options.on_down = NULL;
    link->options.on_message = NULL;
    if (farewell) {
        link->farewell = *farewell;
        if (!keep_message(link, &link->farewell))
            link->farewell.topic = NULL;
    }
    timer_stop(&link->timer);
    timer_start(&link->close_timer, link->connection ? DRAIN_TIME : 0);
    if (link->connection)
        connection_deafen(link->connection);
    inbox_close(&link->inbox);
    sender_wake(&link->sender);
}

void link_free(struct link *link)
{
    link->peer->links_up -= link->state == LINK_UP;
    sender_free(&link->sender);
    connection_free(link->connection);
    direct_queue_clear(&link->directs);
    inbox_free(&link->inbox);
    subscriptions_free(&link->subscriptions);
    timer_stop(&link->timer);
    timer_stop(&link->resubscribe);
    timer_stop(&link->close_timer);
    mqtt_peer_release(link->peer);
    TAILQ_REMOVE(&link->mqtt->links, link, entry);
    for (size_t i = 0; i < link->copy_count; i++)
        free(link->copies[i]);
    free(link->broker);
    free(link);
}

/* Opening, and the owner's calls */

static bool keep_options(struct link *link, const struct link_options *options)
{
    /*
     * With the default beginning that makes 23 letters and digits, which every broker must allow.
     */
    AUTO_FREE char *generated = text_new("%s%015" PRIx64, link->broker->client_id,
                                         hash_text(link->mqtt->identity, options->name) >> 4);
    bool is_whole = generated != NULL;

    link->options = *options;
    link->options.broker = link->broker;
    link->options.name = keep_text(link, options->name, &is_whole);
    link->options.client_id =
        keep_text(link, options->client_id ? options->client_id : generated, &is_whole);
    return is_whole && keep_message(link, &link->options.will);
}

int link_open(struct link **result, struct mqtt *mqtt, const struct link_options *options)
{
    static const struct sender_handlers handlers = { on_idle, link_on_offer, link_on_outpaced };
    AUTO_FREE struct broker_settings *broker = broker_copy(options->broker);
    struct link *link = broker ? calloc(1, sizeof *link) : NULL;
    struct mqtt_peer *peer = link ? mqtt_peer_hold(mqtt, broker) : NULL;

    if (!peer) {
        free(link);
        return -ENOMEM;
    }
    link->mqtt = mqtt;
    link->peer = peer;
    link->broker = TAKE(broker);
    TAILQ_INSERT_TAIL(&mqtt->links, link, entry);
    link_begin_connecting(link);
    timer_init(&link->close_timer, mqtt->loop, on_close_timer);
    sender_init(&link->sender, mqtt->loop, link->broker, &peer->path, &handlers);
    link_init_input(link);
    direct_queue_init(&link->directs);
    sender_attach(&link->sender, &link->directs.queue);
    if (!keep_options(link, options)) {
        link_free(link);
        return -ENOMEM;
    }
    *result = link;
    return 0;
}

int link_subscribe(struct link *link, const char *filter)
{
    int r =
        topic_is_valid(filter, true) ? subscriptions_add(&link->subscriptions, filter) : -EINVAL;

    if (r == 0 && link->state >= LINK_SUBSCRIBING)
        timer_start_soon(&link->resubscribe);
    return r;
}

int link_publish(struct link *link, const struct message *message)
{
    if (!topic_is_valid(message->topic, false))
        return -EINVAL;
    if (link->state < LINK_SUBSCRIBING)
        return -ENOTCONN;
    if (packet_publish_size(message, link->terms.protocol) <= link->terms.packet_max)
        return direct_queue_push(&link->directs, message);
    link->directs.refused++;
    snprintf(link->error, sizeof link->error,
             "a message of %zu bytes to %.200s is over the broker's maximum packet size of %zu; "
             "raise that",
             message->size, message->topic, link->terms.packet_max);
    log_error(link->broker->name, "%s", link->error);
    return -EMSGSIZE;
}

void send_queue_attach(struct send_queue *queue, struct link *link)
{
    if (link && queue->sender == &link->sender)
        return;
    send_queue_detach(queue);
    if (link)
        sender_attach(&link->sender, queue);
}

bool link_is_up(const struct link *link)
{
    return link->state == LINK_UP;
}

int64_t link_message_gap_ns(const struct link *link)
{
    const struct connection_terms *terms = &link->terms;

    return terms->receive_maximum ? 2 * terms->round_trip_ns / terms->receive_maximum : 0;
}

size_t link_unacknowledged(const struct link *link)
{
    return link->directs.count;
}

uint64_t link_refused(const struct link *link)
{
    return link->directs.refused;
}

uint64_t link_mark(const struct link *link)
{
    return link->directs.last_id;
}

bool link_has_passed(const struct link *link, uint64_t mark)
{
    return direct_queue_has_passed(&link->directs, mark);
}

bool link_retains(const struct link *link)
{
    return link->terms.has_retain;
}

const char *link_client_id(const struct link *link)
{
    return link->options.client_id;
}
