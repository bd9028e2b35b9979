#include "connection.h"

#include "io/file.h"
#include "packet.h"
#include "transport.h"

#include <sys/ioctl.h>
#include <sys/socket.h>

#define HANDSHAKE_TIMEOUT (10 * SEC)
#define DOZE_PERIOD (100 * MSEC)
#define UNSENT_SLACK \
    (4 * MIB) /* beyond what we publish: acknowledgements for a peer that never reads */

enum { FIRST_MESSAGE_ID = 0x8000 }; /* those below are libmosquitto's, for its subscriptions */

struct mqtt_connection {
    struct loop *loop;
    const struct bridge *bridge;
    const struct connection_handlers *handlers;
    void *context;
    struct mosquitto *client;
    int fd; /* our end of the client's socket */
    struct transport *transport;
    struct buffer output; /* PUBLISH packets, until the next flush */
    unsigned published;

    size_t max_packet, largest_sent;
    size_t skip; /* bytes of an oversized packet that are still to come */
    bool accepted, deaf, disconnected, has_output;
    int refusal;

    int keepalive_s;
    struct timer timer;
    int64_t sent_ns, heard_ns, pinged_ns;
    struct timer doze;
    int64_t published_ns, message_ns; /* the last message out, and in */
    int64_t pause_ns;                 /* before the last messages that went out together */
    unsigned unacknowledged;
    int64_t progress_ns; /* the last acknowledgement, or the first message since */
};

void connection_flush(struct mqtt_connection *connection)
{
    struct buffer *output = &connection->output;
    uint8_t bytes[16 * KIB];

    while (connection->has_output) {
        ssize_t size;

        if (mosquitto_want_write(connection->client))
            mosquitto_loop_write(connection->client, 1);
        size = read(connection->fd, bytes, sizeof bytes);
        if (size > 0)
            transport_send(connection->transport, bytes, (size_t)size);
        connection->sent_ns = loop_now(connection->loop);
        connection->has_output =
            size == sizeof bytes || (size > 0 && mosquitto_want_write(connection->client));
    }
    if (output->size > 0) {
        transport_send(connection->transport, output->data, output->size);
        buffer_consume(output, output->size);
        connection->sent_ns = loop_now(connection->loop);
    }
    if (transport_unsent(connection->transport) >
        UNSENT_SLACK + CONNECTION_WINDOW * connection->largest_sent)
        transport_fail(connection->transport, "it does not read what we send");
}

static bool check(struct mqtt_connection *connection, int result)
{
    connection->has_output = true;
    if (result != MOSQ_ERR_SUCCESS)
        transport_fail(connection->transport, "MQTT failed: %s", mosquitto_strerror(result));
    return result == MOSQ_ERR_SUCCESS;
}

/*
 * A wake-up for each PUBACK would cost a fast stream as much as all its other work. So while
 * messages follow each other closely, the window has room and nobody is talking to us, they are
 * read in batches.
 */
static void consider_dozing(struct mqtt_connection *connection, int64_t pause_ns)
{
    bool doze = pause_ns < DOZE_PERIOD && connection->unacknowledged < CONNECTION_WINDOW / 4 &&
                loop_now(connection->loop) - connection->message_ns > 2 * SEC && !connection->deaf;

    if (doze == timer_is_running(&connection->doze))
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

int connection_publish(struct mqtt_connection *connection, const struct message *message)
{
    int64_t pause_ns = loop_now(connection->loop) - connection->published_ns;
    int id = FIRST_MESSAGE_ID | connection->published++ % FIRST_MESSAGE_ID;

    if (packet_put_publish(&connection->output, message, (uint16_t)id) < 0) {
        transport_fail(connection->transport, "out of memory");
        return 0;
    }
    if (connection->unacknowledged++ == 0)
        connection->progress_ns = loop_now(connection->loop);
    if (pause_ns > 0)
        connection->pause_ns = pause_ns;
    consider_dozing(connection, pause_ns);
    connection->published_ns = loop_now(connection->loop);
    connection->largest_sent = MAX(connection->largest_sent, message->size);
    return id;
}

void connection_subscribe(struct mqtt_connection *connection, char *const *filters, size_t count)
{
    if (check(connection, mosquitto_subscribe_multiple(connection->client, NULL, (int)count,
                                                       filters, 1, 0, NULL)) &&
        connection->unacknowledged++ == 0)
        connection->progress_ns = loop_now(connection->loop);
}

void connection_deafen(struct mqtt_connection *connection)
{
    connection->deaf = true;
    consider_dozing(connection, 0);
}

void connection_disconnect(struct mqtt_connection *connection)
{
    connection_flush(connection);
    connection->disconnected = true;
    check(connection, mosquitto_disconnect(connection->client));
    connection_flush(connection);
}

void connection_abandon(struct mqtt_connection *connection, const char *reason)
{
    connection_disconnect(connection);
    transport_fail(connection->transport, "%s", reason);
}

/* What libmosquitto tells us */

static const char *refusal_reason(int code)
{
    switch (code) {
    case 1:
        return "it does not speak this version of MQTT";
    case 2:
        return "the client id is not allowed";
    case 3:
        return "it is unavailable";
    case 4:
        return "bad user name or password; check username and password";
    case 5:
        return "not authorised; check username and password";
    default:
        return "it gave an unknown reason";
    }
}

static void on_connack(struct mosquitto *client, void *context, int code)
{
    struct mqtt_connection *connection = context;

    if (code != 0) {
        connection->refusal = code;
        transport_fail(connection->transport, "it refused us: %s", refusal_reason(code));
    } else if (!connection->accepted) {
        connection->accepted = true;
        timer_start_soon(&connection->timer);
        connection->handlers->on_accepted(connection->context);
    }
}

static void note_progress(struct mqtt_connection *connection)
{
    connection->unacknowledged -= connection->unacknowledged > 0;
    connection->progress_ns = loop_now(connection->loop);
}

static void on_suback(struct mosquitto *client, void *context, int id, int count, const int *levels)
{
    struct mqtt_connection *connection = context;
    bool granted = true;

    for (int i = 0; i < count; i++)
        granted &= levels[i] <= 2;
    note_progress(connection);
    connection->handlers->on_subscribed(connection->context, granted);
}

static void on_publish(struct mosquitto *client, void *context, const struct mosquitto_message *in)
{
    struct mqtt_connection *connection = context;
    size_t header_size = 2 + strlen(in->topic) + (in->qos ? 2 : 0);
    struct message message = {
        .topic = in->topic,
        .payload = in->payload ? in->payload : "",
        .size = (size_t)in->payloadlen,
        .retain = in->retain,
        .truncated = header_size + (size_t)in->payloadlen > connection->max_packet,
    };

    connection->has_output |= in->qos > 0;
    connection->message_ns = loop_now(connection->loop);
    connection->handlers->on_message(connection->context, &message);
}

/* What the broker sends */

static void feed_client(struct mqtt_connection *connection, const uint8_t *bytes, size_t size)
{
    int result = MOSQ_ERR_SUCCESS;

    while (size > 0 && result == MOSQ_ERR_SUCCESS && !connection->disconnected) {
        ssize_t written = send(connection->fd, bytes, size, MSG_NOSIGNAL);
        int unread = 1;

        if (written <= 0)
            result = MOSQ_ERR_CONN_LOST;
        while (result == MOSQ_ERR_SUCCESS && unread > 0) {
            result = mosquitto_loop_read(connection->client, 1);
            if (ioctl(mosquitto_socket(connection->client), FIONREAD, &unread) < 0)
                unread = 0;
        }
        bytes += MAX(written, 0);
        size -= (size_t)MAX(written, 0);
    }
    if (result != MOSQ_ERR_SUCCESS)
        transport_fail(connection->transport,
                       "it does not speak MQTT rightly (%s); check the url's "
                       "scheme and port",
                       mosquitto_strerror(result));
}

/*
 * An oversized message is cut to one byte over the limit. So it is still acknowledged, and not sent
 * again on each connection, and on_publish knows it by its size.
 */
static void feed_truncated(struct mqtt_connection *connection, uint8_t type, const uint8_t *body)
{
    size_t size = connection->max_packet + 1;
    uint8_t header[PACKET_HEADER_MAX];

    feed_client(connection, header, packet_put_header(header, type, size));
    feed_client(connection, body, size);
}

/* Deal with the packet at the front of `bytes`. Returns how many bytes that took, 0 if too few. */
static size_t take_packet(struct mqtt_connection *connection, const uint8_t *bytes, size_t size)
{
    size_t body_size, kept;
    int header_size = packet_read_header(bytes, size, &body_size);
    bool is_message = (bytes[0] & PACKET_TYPE_MASK) == PACKET_PUBLISH;
    bool oversized = body_size > connection->max_packet;

    if (header_size < 0 || (oversized && !is_message)) {
        transport_fail(connection->transport,
                       "it does not speak MQTT; check the url's scheme and port");
        return 0;
    }
    kept = (size_t)header_size + MIN(body_size, connection->max_packet + 1);
    if (header_size == 0 || kept > size)
        return 0;
    connection->skip = (size_t)header_size + body_size - kept;
    if (is_message && connection->deaf)
        return kept;
    if (oversized) {
        feed_truncated(connection, bytes[0], bytes + header_size);
    } else if (bytes[0] == PACKET_PUBACK && body_size == 2) {
        note_progress(connection);
        connection->handlers->on_acknowledged(connection->context,
                                              bytes[kept - 2] << 8 | bytes[kept - 1]);
    } else {
        feed_client(connection, bytes, kept);
    }
    return kept;
}

static void on_data(void *context, struct buffer *received)
{
    struct mqtt_connection *connection = context;
    size_t used = 1;

    connection->heard_ns = loop_now(connection->loop);
    while (received->size > 0 && used > 0) {
        used = MIN(connection->skip, received->size);
        connection->skip -= used;
        if (used == 0)
            used = take_packet(connection, received->data, received->size);
        buffer_consume(received, used);
    }
    connection_flush(connection);
}

/*
 * libmosquitto would need up to twice the keep-alive to find a dead link, and does not notice a
 * broker that answers pings but acknowledges nothing. So the pings and deadlines are ours.
 */
static void on_timer(struct timer *timer)
{
    struct mqtt_connection *connection = CONTAINER_OF(timer, struct mqtt_connection, timer);
    int64_t now_ns = loop_now(connection->loop);
    int64_t step_ns = connection->keepalive_s * SEC / 5, patience_ns = 4 * step_ns;
    int64_t ping_ns = MAX(MIN(connection->sent_ns, connection->heard_ns), connection->pinged_ns);
    /* Only an unanswered ping is the broker's fault: our own process may have been stopped. */
    bool ping_is_overdue =
        connection->pinged_ns > connection->heard_ns && now_ns - connection->pinged_ns >= step_ns;

    if (!connection->accepted) {
        transport_fail(connection->transport,
                       "it does not answer; check the url's scheme and port");
    } else if (ping_is_overdue && now_ns - connection->heard_ns >= patience_ns) {
        transport_fail(connection->transport, "it has gone silent; check the network");
    } else if (connection->unacknowledged && now_ns - connection->progress_ns >= patience_ns) {
        transport_fail(connection->transport, "it has stopped acknowledging; check the network and "
                                              "the broker's log");
    } else if (now_ns - ping_ns >= 2 * step_ns && !connection->disconnected) {
        connection_flush(connection);
        transport_send(connection->transport, (const uint8_t[]){ PACKET_PINGREQ, 0 }, 2);
        connection->pinged_ns = now_ns;
    }
    timer_start_aligned(timer, step_ns);
}

static void on_connected(void *context)
{
    struct mqtt_connection *connection = context;

    timer_start(&connection->timer, MIN(HANDSHAKE_TIMEOUT, connection->keepalive_s * SEC));
}

static void on_open(void *context)
{
    struct mqtt_connection *connection = context;
    int fd = bridge_connect(connection->bridge, connection->client, connection->keepalive_s);

    if (fd < 0) {
        transport_fail(connection->transport, "cannot start an MQTT client: %s", strerror(-fd));
        return;
    }
    connection->fd = fd;
    connection->has_output = true;
    connection_flush(connection);
}

static void on_closed(void *context, const char *reason, bool by_peer)
{
    struct mqtt_connection *connection = context;

    connection->handlers->on_closed(connection->context, reason, by_peer, connection->refusal);
}

static void log_in(struct mqtt_connection *connection, const struct broker_settings *broker)
{
    AUTO_FREE char *line = NULL;
    const char *password = broker->password;
    int r = broker->password_file ? file_read(broker->password_file, 8 * KIB, &line, NULL) : 0;

    if (r < 0)
        transport_fail(connection->transport, "cannot read password_file %s: %s",
                       broker->password_file, strerror(-r));
    if (line) {
        line[strcspn(line, "\r\n")] = '\0';
        password = line + (strncmp(line, "\xef\xbb\xbf", 3) == 0 ? 3 : 0);
    }
    check(connection, mosquitto_username_pw_set(connection->client, broker->username,
                                                broker->username ? password : NULL));
}

static void set_up_client(struct mqtt_connection *connection, const struct link_options *options)
{
    struct mosquitto *client = connection->client;
    const struct message *will = &options->will;

    mosquitto_connect_callback_set(client, on_connack);
    mosquitto_subscribe_callback_set(client, on_suback);
    mosquitto_message_callback_set(client, on_publish);
    mosquitto_int_option(client, MOSQ_OPT_PROTOCOL_VERSION,
                         options->mqtt_31 ? MQTT_PROTOCOL_V31 : MQTT_PROTOCOL_V311);
    if (will->topic)
        check(connection, mosquitto_will_set(client, will->topic, (int)will->size, will->payload,
                                             options->will_qos, will->retain));
    log_in(connection, options->broker);
}

int connection_open(struct mqtt_connection **result, struct loop *loop, const struct bridge *bridge,
                    const struct link_options *options, const struct connection_handlers *handlers,
                    void *context)
{
    static const struct transport_handlers transport_handlers = { on_connected, on_open, on_data,
                                                                  on_closed };
    const struct broker_settings *broker = options->broker;
    struct mqtt_connection *connection = malloc(sizeof *connection);
    int r;

    if (!connection)
        return -ENOMEM;
    *connection = (struct mqtt_connection){
        .loop = loop,
        .bridge = bridge,
        .handlers = handlers,
        .context = context,
        .client = mosquitto_new(options->client_id, !options->persistent, connection),
        .fd = -1,
        .max_packet = MAX(options->max_packet, (size_t)broker->max_packet_kb * KIB),
        .keepalive_s = MAX(broker->keepalive_s, 5),
    };
    timer_init(&connection->timer, loop, on_timer);
    timer_init(&connection->doze, loop, on_doze);
    r = connection->client
            ? transport_open(&connection->transport, loop, broker, &transport_handlers, connection)
            : -EINVAL;
    if (r < 0) {
        connection_free(connection);
        return r;
    }
    set_up_client(connection, options);
    *result = connection;
    return 0;
}

void connection_free(struct mqtt_connection *connection)
{
    if (!connection)
        return;
    timer_stop(&connection->timer);
    timer_stop(&connection->doze);
    transport_free(connection->transport);
    mosquitto_destroy(connection->client);
    close_fd(&connection->fd);
    buffer_free(&connection->output);
    free(connection);
}
