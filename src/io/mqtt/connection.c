/* A connection's life, and what it sends. */
#include "connection_state.h"

/* Up to six round trips, with a proxy, TLS and WebSocket, on the longest link. */
#define HANDSHAKE_TIMEOUT (10 * SEC)

/*
 * A wake-up for each PUBACK would cost a fast stream as much as all its other work. So while
 * messages follow each other closely and nobody waits or talks to us, they are read in batches.
 */
#define DOZE_PERIOD (100 * MSEC)
#define AWAKE_TIME (2 * SEC)

/* Beyond a full window and the largest message: acknowledgements for a peer that never reads. */
#define UNSENT_SLACK (8 * MIB)

enum { FIRST_MESSAGE_ID = 0x8000 }; /* those below are libmosquitto's, for its subscriptions */

void connection_end(struct mqtt_connection *connection, enum ending_kind kind, uint8_t code,
                    const char *reason)
{
    if (connection->state == CONNECTION_OVER)
        return;
    connection->state = CONNECTION_OVER;
    connection->ending = (struct ending){ kind, .code = code };
    transport_fail(connection->transport, "%s", reason);
}

static void fail_locally(struct mqtt_connection *connection, int error)
{
    char reason[REASON_SIZE];

    snprintf(reason, sizeof reason, "the MQTT client failed: %s; %s", strerror(error),
             reason_remedy(error, "check the client id, user name and will"));
    connection_end(connection, ENDING_BROKEN, 0, reason);
}

/* Sending */

void connection_flush(struct mqtt_connection *connection)
{
    struct buffer *output = &connection->output;

    if (session_collect(&connection->session, output) < 0)
        fail_locally(connection, ENOMEM);
    if (output->size == 0)
        return;
    transport_send(connection->transport, output->data, output->size);
    buffer_consume(output, output->size);
    connection->keepalive.sent_ns = loop_now(connection->loop);
    if (transport_unsent(connection->transport) > UNSENT_SLACK + connection->largest_sent)
        connection_end(connection, ENDING_BROKEN, 0, "it does not read what we send");
}

/* Room for one packet. If there is no memory, writing to it does nothing. */
static struct writer add_packet(struct mqtt_connection *connection, size_t size)
{
    uint8_t *bytes = buffer_extend(&connection->output, size);

    if (!bytes)
        fail_locally(connection, ENOMEM);
    return writer_over(bytes, bytes ? size : 0);
}

void connection_add_ack(struct mqtt_connection *connection, enum packet_type type, uint16_t id)
{
    struct writer out = add_packet(connection, PACKET_ACK_SIZE);

    packet_write_ack(&out, type, id);
}

void connection_acknowledge(struct mqtt_connection *connection, struct packet_debt debt)
{
    if (debt.qos > 0)
        connection_add_ack(connection, debt.qos == 1 ? PACKET_PUBACK : PACKET_PUBREC, debt.id);
}

static void consider_dozing(struct mqtt_connection *connection, int64_t pause_ns)
{
    bool doze = pause_ns < DOZE_PERIOD &&
                loop_now(connection->loop) >= connection->awake_until_ns && !connection->is_deaf;

    if (doze == timer_is_running(&connection->doze) || connection->is_paused)
        return;
    transport_doze(connection->transport, doze);
    if (doze)
        timer_start_aligned(&connection->doze, DOZE_PERIOD);
    else
        timer_stop(&connection->doze);
}

static void on_doze(struct timer *timer)
{
    struct mqtt_connection *connection = CONTAINER_OF(timer, struct mqtt_connection, doze);

    timer_start_aligned(timer, DOZE_PERIOD);
    transport_poll(connection->transport);
    consider_dozing(connection, MAX(connection->pause_ns,
                                    loop_now(connection->loop) - connection->published_ns));
}

void connection_stay_awake(struct mqtt_connection *connection)
{
    connection->awake_until_ns = loop_now(connection->loop) + AWAKE_TIME;
    consider_dozing(connection, 0);
}

uint16_t connection_publish(struct mqtt_connection *connection, const struct message *message)
{
    const struct connection_terms *terms = &connection->session.terms;
    int64_t now_ns = loop_now(connection->loop), pause_ns = now_ns - connection->published_ns;
    uint16_t id = (uint16_t)(FIRST_MESSAGE_ID | connection->published++ % FIRST_MESSAGE_ID);
    struct writer out = add_packet(connection, packet_publish_size(message, terms->protocol));
    struct message allowed = *message;

    allowed.retain &= terms->has_retain;
    packet_write_publish(&out, &allowed, id, terms->protocol);
    if (out.overrun)
        return 0;
    keepalive_asked(&connection->keepalive, out.size, now_ns);
    if (pause_ns > 0)
        connection->pause_ns = pause_ns;
    consider_dozing(connection, pause_ns);
    connection->published_ns = now_ns;
    connection->largest_sent = MAX(connection->largest_sent, out.size);
    return id;
}

int connection_subscribe(struct mqtt_connection *connection, char *const *filters, size_t count)
{
    int request = session_subscribe(&connection->session, filters, count);

    if (request < 0) {
        fail_locally(connection, -request);
        return 0;
    }
    keepalive_asked(&connection->keepalive, 0, loop_now(connection->loop));
    return request;
}

void connection_ping(struct mqtt_connection *connection)
{
    struct writer out = add_packet(connection, 2);

    write_u16be(&out, PACKET_PINGREQ << 8);
    connection->pings_out++;
    connection->keepalive.pinged_ns = loop_now(connection->loop);
    connection_flush(connection);
}

void connection_write_off(struct mqtt_connection *connection, size_t count)
{
    connection->keepalive.unanswered -= MIN(count, connection->keepalive.unanswered);
}

void connection_deafen(struct mqtt_connection *connection)
{
    connection->is_deaf = true;
    consider_dozing(connection, 0);
}

void connection_disconnect(struct mqtt_connection *connection)
{
    connection_flush(connection);
    session_disconnect(&connection->session);
    connection_flush(connection);
}

void connection_abandon(struct mqtt_connection *connection)
{
    connection_disconnect(connection);
    connection_end(connection, ENDING_WANTED, 0, "connecting afresh");
}

/* Its life */

static void on_timer(struct timer *timer)
{
    struct mqtt_connection *connection = CONTAINER_OF(timer, struct mqtt_connection, timer);
    int64_t now_ns = loop_now(connection->loop);
    enum keepalive_verdict verdict;

    if (connection->state != CONNECTION_ACCEPTED) {
        connection_end(connection, connection->ending.kind, 0,
                       "it does not answer; check the network, and the url's scheme and port");
        return;
    }
    /* While we do not read, we cannot miss an answer. */
    if (connection->is_paused ||
        (connection->keepalive.awaited_ns && transport_is_moving(connection->transport)))
        connection->keepalive.moved_ns = now_ns;
    verdict = keepalive_judge(&connection->keepalive, now_ns);
    if (verdict == KEEPALIVE_SILENT)
        connection_end(connection, ENDING_BROKEN, 0, "it has gone silent; check the network");
    else if (verdict == KEEPALIVE_IGNORED)
        connection_end(connection, ENDING_IGNORED, 0,
                       "it has stopped acknowledging; check the broker's quota and its log");
    else if (verdict == KEEPALIVE_PING)
        connection_ping(connection);
    timer_start_aligned(timer, connection->keepalive.step_ns);
}

static void on_connected(void *context, const struct dialled *dialled)
{
    struct mqtt_connection *connection = context;
    const struct broker_settings *broker = connection->options->broker;
    int r = session_log_in(&connection->session, broker->username, dialled->password);

    connection->address = dialled->address;
    connection->has_empty_password = broker->password_file && !*dialled->password;
    timer_start(&connection->timer, HANDSHAKE_TIMEOUT);
    if (r < 0)
        fail_locally(connection, -r);
}

static void on_open(void *context)
{
    struct mqtt_connection *connection = context;
    int r =
        session_connect(&connection->session, connection->bridge, connection->options->persistent);

    if (r < 0) {
        fail_locally(connection, -r);
        return;
    }
    connection->state = CONNECTION_GREETING;
    connection->ending.kind = ENDING_UNANSWERED;
    connection->greeted_ns = loop_now(connection->loop);
    timer_start(&connection->timer,
                MIN(HANDSHAKE_TIMEOUT, connection->session.terms.keepalive_s * SEC));
    connection_flush(connection);
}

static void on_closed(void *context, const char *reason, bool by_peer)
{
    struct mqtt_connection *connection = context;
    struct ending ending = connection->ending;

    if (connection->state == CONNECTION_ACCEPTED && !by_peer)
        ending.kind = ENDING_BROKEN;
    ending.by_peer = by_peer;
    ending.reason = reason;
    ending.had_empty_password = connection->has_empty_password;
    connection->handlers->on_closed(connection->context, &ending);
}

int connection_open(struct mqtt_connection **result, struct loop *loop, const struct bridge *bridge,
                    const struct link_options *options, struct connection_plan plan,
                    const struct connection_handlers *handlers, void *context)
{
    static const struct transport_handlers transport_handlers = { on_connected, on_open,
                                                                  connection_take_data, on_closed };
    struct mqtt_connection *connection = malloc(sizeof *connection);
    int r;

    if (!connection)
        return -ENOMEM;
    *connection = (struct mqtt_connection){
        .loop = loop,
        .bridge = bridge,
        .options = options,
        .handlers = handlers,
        .context = context,
        .address = plan.first_address,
        .max_packet = MAX(options->max_packet, (size_t)options->broker->max_packet_kb * KIB),
    };
    timer_init(&connection->timer, loop, on_timer);
    timer_init(&connection->doze, loop, on_doze);
    r = session_open(&connection->session, options, plan, &connection_session_handlers);
    if (r == 0)
        r = transport_open(&connection->transport, loop, options->broker, plan.first_address,
                           &transport_handlers, connection);
    if (r < 0)
        connection_free(connection);
    else
        *result = connection;
    return r;
}

unsigned connection_address(const struct mqtt_connection *connection)
{
    return connection->address;
}

void connection_free(struct mqtt_connection *connection)
{
    if (!connection)
        return;
    timer_stop(&connection->timer);
    timer_stop(&connection->doze);
    transport_free(connection->transport);
    session_close(&connection->session);
    buffer_free(&connection->output);
    free(connection);
}
