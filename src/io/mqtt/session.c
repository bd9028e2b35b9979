#include "session.h"

#include <sys/ioctl.h>
#include <sys/socket.h>

enum { KEEPALIVE_MIN_S = 5 }; /* the library refuses less */

static int errno_of(int result)
{
    return result == MOSQ_ERR_SUCCESS ? 0 : result == MOSQ_ERR_NOMEM ? -ENOMEM : -EINVAL;
}

static void on_connack(struct mosquitto *client, void *context, int code, int flags,
                       const mosquitto_property *properties)
{
    struct session *session = context;
    struct connection_terms *terms = &session->terms;
    uint32_t packet_max = 0;
    uint16_t receive_maximum = 0, keepalive_s = 0;
    uint8_t has_retain = 1, qos_max = 2;

    mosquitto_property_read_int32(properties, MQTT_PROP_MAXIMUM_PACKET_SIZE, &packet_max, false);
    mosquitto_property_read_int16(properties, MQTT_PROP_RECEIVE_MAXIMUM, &receive_maximum, false);
    mosquitto_property_read_int16(properties, MQTT_PROP_SERVER_KEEP_ALIVE, &keepalive_s, false);
    mosquitto_property_read_byte(properties, MQTT_PROP_RETAIN_AVAILABLE, &has_retain, false);
    mosquitto_property_read_byte(properties, MQTT_PROP_MAXIMUM_QOS, &qos_max, false);
    if (packet_max)
        terms->packet_max = MIN(packet_max, terms->packet_max);
    if (receive_maximum)
        terms->receive_maximum = receive_maximum;
    if (keepalive_s) /* ours may be shorter: then it still says how soon to give up */
        terms->keepalive_s = MIN(keepalive_s, terms->keepalive_s);
    terms->has_retain &= has_retain != 0;
    if (code == 0 && qos_max == 0)
        code = MQTT_RC_QOS_NOT_SUPPORTED;
    session->handlers->on_connack(session, ending_code_of_connack(code));
}

static void on_suback(struct mosquitto *client, void *context, int id, int count, const int *codes)
{
    struct session *session = context;

    session->handlers->on_suback(session, id, codes, count);
}

int session_open(struct session *session, const struct link_options *options,
                 struct connection_plan plan, const struct session_handlers *handlers)
{
    static const int versions[] = {
        [MQTT_5] = MQTT_PROTOCOL_V5,
        [MQTT_3_1_1] = MQTT_PROTOCOL_V311,
        [MQTT_3_1] = MQTT_PROTOCOL_V31,
    };
    const struct message *will = &options->will;

    assert(plan.protocol != MQTT_AUTO);
    *session = (struct session){
        .handlers = handlers,
        .terms = { plan.protocol, RECEIVE_MAXIMUM_ANY, PACKET_MAX_ANY,
                   MAX(options->broker->keepalive_s, KEEPALIVE_MIN_S), plan.may_retain },
        .client = mosquitto_new(options->client_id, !options->persistent, session),
        .fd = -1,
    };
    if (!session->client)
        return -errno;
    mosquitto_connect_v5_callback_set(session->client, on_connack);
    mosquitto_subscribe_callback_set(session->client, on_suback);
    mosquitto_int_option(session->client, MOSQ_OPT_PROTOCOL_VERSION, versions[plan.protocol]);
    mosquitto_int_option(session->client, MOSQ_OPT_RECEIVE_MAXIMUM, OUR_RECEIVE_MAXIMUM);
    if (!will->topic)
        return 0;
    return errno_of(mosquitto_will_set(session->client, will->topic, (int)will->size, will->payload,
                                       options->will_qos, will->retain && plan.may_retain));
}

int session_log_in(struct session *session, const char *username, const char *password)
{
    return errno_of(
        mosquitto_username_pw_set(session->client, username, username ? password : NULL));
}

int session_connect(struct session *session, const struct bridge *bridge, bool is_persistent)
{
    mosquitto_property *properties = NULL;
    int r = 0;

    /* Without this, MQTT 5 ends a session with its connection, where 3.1.1 keeps it for ever. */
    if (is_persistent && session->terms.protocol == MQTT_5)
        r = errno_of(mosquitto_property_add_int32(&properties, MQTT_PROP_SESSION_EXPIRY_INTERVAL,
                                                  UINT32_MAX));
    if (r == 0)
        r = bridge_connect(bridge, session->client, session->terms.keepalive_s, properties);
    mosquitto_property_free_all(&properties);
    if (r < 0)
        return r;
    session->fd = r;
    session->has_output = true;
    return 0;
}

int session_subscribe(struct session *session, char *const *filters, size_t count)
{
    int id;
    int r = errno_of(
        mosquitto_subscribe_multiple(session->client, &id, (int)count, filters, 1, 0, NULL));

    session->has_output = true;
    return r < 0 ? r : id;
}

void session_disconnect(struct session *session)
{
    mosquitto_disconnect(session->client);
    session->has_output = true;
}

void session_close(struct session *session)
{
    mosquitto_destroy(TAKE(session->client));
    close_fd(&session->fd);
}

const char *session_feed(struct session *session, const uint8_t *packet, size_t size)
{
    int result = MOSQ_ERR_SUCCESS;

    while (size > 0 && result == MOSQ_ERR_SUCCESS) {
        ssize_t written = send(session->fd, packet, size, MSG_NOSIGNAL);
        int unread = 1;

        if (written <= 0)
            return mosquitto_strerror(MOSQ_ERR_CONN_LOST);
        while (result == MOSQ_ERR_SUCCESS && unread > 0) {
            result = mosquitto_loop_read(session->client, 1);
            if (ioctl(mosquitto_socket(session->client), FIONREAD, &unread) < 0)
                unread = 0;
        }
        packet += written;
        size -= (size_t)written;
    }
    return result == MOSQ_ERR_SUCCESS ? NULL : mosquitto_strerror(result);
}

int session_collect(struct session *session, struct buffer *output)
{
    uint8_t bytes[16 * KIB];

    while (session->has_output) {
        ssize_t size;

        if (mosquitto_want_write(session->client))
            mosquitto_loop_write(session->client, 1);
        size = read(session->fd, bytes, sizeof bytes);
        if (size > 0 && buffer_append(output, bytes, (size_t)size) < 0)
            return -ENOMEM;
        session->has_output =
            size == sizeof bytes || (size > 0 && mosquitto_want_write(session->client));
    }
    return 0;
}
