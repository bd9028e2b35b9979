/* What comes in on a link: handing it to the owner, and acknowledging it when it is safe. */
#include "link.h"

#include "io/log.h"

#define OF_INBOX(pointer) CONTAINER_OF(pointer, struct link, inbox)

static void hand_over(struct link *link, const struct message *message)
{
    link->counts.received++;
    link->counts.fresh += !message->retain;
    if (!message->topic) {
        link->counts.bad_topics++;
        log_warning(link->broker->name,
                    "skipped a message for %s whose topic is over %d bytes, or has characters that "
                    "MQTT does not allow; mend the client that publishes it",
                    link->options.name, PACKET_TOPIC_MAX);
        return;
    }
    if (message->truncated) {
        link->counts.oversized++;
        log_warning(link->broker->name,
                    "skipped a message on %s that is over the size limit, max_packet_kb",
                    message->topic);
    }
    if (link->options.on_message)
        link->options.on_message(link->options.context, message);
}

/* Even one that is skipped is acknowledged, or it would come again on every connection. */
bool link_take_message(void *context, const struct message *message, struct packet_debt debt)
{
    struct link *link = context;
    struct receipt *receipt =
        link->options.is_input ? inbox_open_receipt(&link->inbox, debt, link->terms.round_trip_ns)
                               : NULL;

    if (!receipt)
        connection_acknowledge(link->connection, debt);
    link->mqtt->receipt = receipt;
    hand_over(link, message);
    link->mqtt->receipt = NULL;
    if (receipt)
        inbox_close_receipt(&link->inbox, receipt);
    return !inbox_is_full(&link->inbox);
}

static void acknowledge(struct inbox *inbox, struct packet_debt debt)
{
    connection_acknowledge(OF_INBOX(inbox)->connection, debt);
}

static void on_room(struct inbox *inbox)
{
    struct link *link = OF_INBOX(inbox);

    if (link->state < LINK_SUBSCRIBING)
        return;
    connection_flush(link->connection);
    if (!inbox_is_full(inbox))
        connection_resume(link->connection);
    if (link->closing)
        sender_wake(&link->sender);
}

static void on_urgent(struct inbox *inbox)
{
    struct mqtt *mqtt = OF_INBOX(inbox)->mqtt;

    if (mqtt->on_urgency)
        mqtt->on_urgency(mqtt->urgency_context);
}

void link_init_input(struct link *link)
{
    static const struct inbox_handlers handlers = { acknowledge, on_room, on_urgent };

    inbox_init(&link->inbox, link->mqtt->loop, &handlers);
}

void link_note_input_age(struct link *link, int64_t age_ns)
{
    receipt_set_age(link->mqtt->receipt, age_ns);
}

uint64_t link_input_taken(const struct link *link)
{
    return link->inbox.taken;
}

uint64_t link_input_safe(const struct link *link)
{
    return link->inbox.safe;
}

struct receipt *receipt_current(const struct mqtt *mqtt)
{
    return mqtt->receipt;
}

void receipt_watch_urgency(struct mqtt *mqtt, void (*handler)(void *context), void *context)
{
    mqtt->on_urgency = handler;
    mqtt->urgency_context = context;
}
