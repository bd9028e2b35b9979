/* What a connection receives: cutting the bytes into packets, and dealing with each. */
#include "connection_state.h"

enum {
    PUBLISH_HEAD_MAX = 2 + UINT16_MAX + 2, /* a topic and an id */
    TLS_ALERT = 0x15,
};

static void on_connack(struct session *session, uint8_t code)
{
    struct mqtt_connection *connection = CONTAINER_OF(session, struct mqtt_connection, session);
    bool lacks_5 =
        code == MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION && session->terms.protocol == MQTT_5;
    int64_t now_ns = loop_now(connection->loop);

    if (code != 0) {
        connection_end(connection, lacks_5 ? ENDING_NO_MQTT_5 : ENDING_REFUSED, code,
                       "it refused us");
        return;
    }
    connection->state = CONNECTION_ACCEPTED;
    connection->ending.kind = ENDING_HUNG_UP;
    session->terms.round_trip_ns = now_ns - connection->greeted_ns;
    connection->keepalive = keepalive_start(session->terms.keepalive_s, now_ns);
    timer_start_aligned(&connection->timer, connection->keepalive.step_ns);
}

static void on_suback(struct session *session, int request, const int *codes, size_t count)
{
    struct mqtt_connection *connection = CONTAINER_OF(session, struct mqtt_connection, session);

    keepalive_answered(&connection->keepalive, loop_now(connection->loop));
    connection->handlers->on_subscribed(connection->context, request, codes, count);
}

const struct session_handlers connection_session_handlers = { on_connack, on_suback };

/* Each of these returns NULL, or what is wrong with the packet. */

static const char *take_connack(struct mqtt_connection *connection, const uint8_t *packet,
                                const struct packet_header *header)
{
    struct session *session = &connection->session;
    const char *fault = NULL;

    if (header->type != PACKET_CONNACK)
        return "it did not begin with a CONNACK";
    if (session->terms.protocol == MQTT_5 && header->body_size == 2) /* it has no properties */
        on_connack(session, MQTT_RC_UNSUPPORTED_PROTOCOL_VERSION);
    else
        fault = session_feed(session, packet, header->size + header->body_size);
    if (!fault && connection->state == CONNECTION_ACCEPTED)
        connection->handlers->on_accepted(connection->context, &session->terms);
    return fault;
}

static const char *take_publish(struct mqtt_connection *connection,
                                const struct packet_header *header, struct reader body)
{
    struct packet_publish publish;
    struct message message;

    if (packet_read_publish(&publish, header, body, connection->session.terms.protocol) < 0)
        return "a malformed PUBLISH";
    if (connection->is_deaf)
        return NULL;
    message = (struct message){
        .topic = topic_is_valid(publish.topic, false) ? publish.topic : NULL,
        .payload = publish.payload.next,
        .size = MIN(publish.payload.left, connection->max_packet),
        .retain = publish.retain,
        .truncated = header->body_size > connection->max_packet,
    };
    connection_stay_awake(connection);
    connection->is_paused = !connection->handlers->on_message(
        connection->context, &message, (struct packet_debt){ publish.qos, publish.id });
    if (connection->is_paused)
        transport_doze(connection->transport, true);
    return NULL;
}

static const char *take_ack(struct mqtt_connection *connection, enum packet_type type,
                            struct reader body)
{
    uint16_t id;
    uint8_t code;

    if (packet_read_ack(body, &id, &code) < 0)
        return "a malformed acknowledgement";
    if (type == PACKET_PUBREL) {
        connection_add_ack(connection, PACKET_PUBCOMP, id);
        return NULL;
    }
    /* One that was written off is progress all the same. */
    connection->keepalive.unanswered +=
        !connection->handlers->on_acknowledged(connection->context, id, code);
    keepalive_answered(&connection->keepalive, loop_now(connection->loop));
    return NULL;
}

static const char *take_packet(struct mqtt_connection *connection, const uint8_t *packet,
                               const struct packet_header *header, size_t body_size)
{
    struct reader body = reader_over(packet + header->size, body_size);

    if (connection->state == CONNECTION_GREETING)
        return take_connack(connection, packet, header);
    switch (header->type) {
    case PACKET_PUBLISH:
        return take_publish(connection, header, body);
    case PACKET_PUBACK:
    case PACKET_PUBREL:
        return take_ack(connection, header->type, body);
    case PACKET_PINGRESP:
        if (connection->pings_out > 0 && --connection->pings_out == 0)
            connection->handlers->on_pong(connection->context, connection->keepalive.pinged_ns);
        return NULL;
    case PACKET_DISCONNECT: /* the library fails on one with no reason, which is allowed */
        connection_end(connection, ENDING_HUNG_UP, read_u8(&body), "it closed the connection");
        return NULL;
    case PACKET_CONNACK:
        return "a second CONNACK";
    default:
        return session_feed(&connection->session, packet, header->size + body_size);
    }
}

static void refuse_bytes(struct mqtt_connection *connection, uint8_t first, const char *fault)
{
    bool is_first = connection->state == CONNECTION_GREETING;
    char reason[REASON_SIZE];

    if (is_first && first == TLS_ALERT)
        snprintf(reason, sizeof reason, "this port speaks TLS; make the url's scheme mqtts://");
    else
        snprintf(reason, sizeof reason, "it does not speak MQTT rightly (%s); check %s", fault,
                 is_first ? "the url's scheme and port" : "the broker's log");
    connection_end(connection, is_first && first != TLS_ALERT ? ENDING_UNANSWERED : ENDING_BROKEN,
                   0, reason);
}

/* Deal with the packet at the front of `bytes`. Returns how many bytes that took, 0 if too few. */
static size_t take_next(struct mqtt_connection *connection, const uint8_t *bytes, size_t size)
{
    struct packet_header header;
    int r = packet_read_header(&header, reader_over(bytes, size));
    const char *fault = "a packet of the wrong size";
    size_t kept = 0;

    if (r == -EAGAIN)
        return 0;
    if (r == 0 && (header.body_size <= connection->max_packet || header.type == PACKET_PUBLISH)) {
        /* Of an oversized message, only the start is ever held. */
        kept = MIN(header.body_size, MAX(connection->max_packet, PUBLISH_HEAD_MAX));
        if (header.size + kept > size &&
            (connection->state == CONNECTION_ACCEPTED || header.type == PACKET_CONNACK))
            return 0;
        connection->skip = header.body_size - kept;
        fault = take_packet(connection, bytes, &header, MIN(kept, size - header.size));
    }
    if (!fault)
        return header.size + kept;
    refuse_bytes(connection, bytes[0], fault);
    return 0;
}

void connection_take_data(void *context, struct buffer *received)
{
    struct mqtt_connection *connection = context;

    connection->keepalive.heard_ns = loop_now(connection->loop);
    /* An acknowledgement may be waiting behind a message that is still coming in. */
    if (connection->skip || (received->data[0] & PACKET_TYPE_MASK) == PACKET_PUBLISH)
        connection->keepalive.moved_ns = loop_now(connection->loop);
    while (received->size > 0 && connection->state != CONNECTION_OVER && !connection->is_paused) {
        size_t used = MIN(connection->skip, received->size);

        connection->skip -= used;
        if (used == 0)
            used = take_next(connection, received->data, received->size);
        if (used == 0)
            break;
        buffer_consume(received, used);
    }
    if (connection->state == CONNECTION_OVER)
        buffer_consume(received, received->size);
    connection_flush(connection);
}

void connection_resume(struct mqtt_connection *connection)
{
    struct buffer *received = transport_received(connection->transport);

    if (!connection->is_paused)
        return;
    connection->is_paused = false;
    connection->keepalive.moved_ns = loop_now(connection->loop);
    transport_doze(connection->transport, false);
    if (received->size > 0)
        connection_take_data(connection, received);
}
