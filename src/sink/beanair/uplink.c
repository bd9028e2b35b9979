#include "uplink.h"

#include <arpa/inet.h>
#include <strings.h>

#define GATHER_TIME (500 * MSEC)
#define TRIAL_TIME (10 * SEC)
#define RETRY_TIME (5 * SEC)

static void roll_back(struct uplink *uplink, const char *reason);

static void on_up(void *context)
{
    struct uplink *uplink = context;

    if (uplink->on_trial) {
        uplink->on_trial = false;
        timer_stop(&uplink->timer);
        uplink->handlers->on_proven(uplink);
    }
    if (uplink->changed) /* by an OTAC that the broker had kept for us */
        uplink_reconnect(uplink);
    uplink->handlers->on_up(uplink);
}

static void on_down(void *context, const char *reason)
{
    struct uplink *uplink = context;

    if (uplink->on_trial)
        roll_back(uplink, reason);
}

/* A session that the broker has kept may still have an earlier topic. */
static void on_message(void *context, const struct message *message)
{
    struct uplink *uplink = context;
    const struct beanair_otac_topic *otac = &uplink->in_use.otac;

    if (otac->enabled && topic_matches(otac->topic, message->topic))
        uplink->handlers->on_otac(uplink, message);
}

/*
 * The transport and its certificates stay as configured: an OTAC cannot turn TLS off. Anyone may
 * run the broker that an OTAC names, so it gets neither the login nor a token in the URL's query.
 */
static void move_broker(struct uplink *uplink, const struct beanair_server *server)
{
    const struct broker_address *home = &uplink->configured->address;
    struct broker_settings *broker = &uplink->broker;
    struct broker_address *address = &broker->address;

    if (server->by_name)
        snprintf(address->host, sizeof address->host, "%s", server->name);
    else
        inet_ntop(AF_INET, server->ipv4, address->host, sizeof address->host);
    address->port = (int)server->port;
    if (address->port == home->port && strcasecmp(address->host, home->host) == 0)
        return;
    broker->username = broker->password = broker->password_file = NULL;
    address->path[strcspn(address->path, "?")] = '\0';
    snprintf(uplink->url, sizeof uplink->url, "%s%s://%s:%d%s", address->websocket ? "ws" : "mqtt",
             address->tls ? "s" : "", address->host, address->port,
             address->websocket ? address->path : "");
    broker->name = broker->url = broker->public_url = uplink->url;
}

static void choose_broker(struct uplink *uplink)
{
    const struct wilow_connection *connection = &uplink->in_use;
    struct broker_settings *broker = &uplink->broker;

    *broker = *uplink->configured;
    broker->keepalive_s = (int)connection->client.keepalive_s;
    if (connection->client.protocol == BEANAIR_PROTOCOL_31)
        broker->protocol = MQTT_3_1;
    else if (connection->own_protocol)
        broker->protocol = MQTT_3_1_1;
    if (connection->own_broker)
        move_broker(uplink, &connection->broker);
    if (connection->own_login) {
        broker->username = connection->login.has_username ? connection->login.username : NULL;
        broker->password = connection->login.has_password ? connection->login.password : NULL;
        broker->password_file = NULL;
    }
}

static int open_link(struct uplink *uplink)
{
    const struct wilow_connection *connection = &uplink->in_use;
    const struct beanair_will *will = &connection->will;
    struct link_options options = {
        .name = uplink->name,
        .broker = &uplink->broker,
        .client_id = connection->client.generated ? NULL : connection->client.id,
        .persistent = !connection->otac.clean_session,
        .will = { will->enabled ? will->topic : NULL, will->message, strlen(will->message),
                  will->retain },
        .will_qos = (int)will->qos,
        .context = uplink,
        .on_up = on_up,
        .on_down = on_down,
        .on_message = on_message,
    };
    int r = link_open(&uplink->link, uplink->gateway->mqtt, &options);

    return r == 0 && connection->otac.enabled ? link_subscribe(uplink->link, connection->otac.topic)
                                              : r;
}

static void retime(const char *topic, void *payload, size_t size, int64_t shift_ns)
{
    beanair_shift_times(payload, size, shift_ns);
}

static void configure_outbox(struct uplink *uplink)
{
    if (!uplink->outbox)
        return;
    outbox_set_max_age(uplink->outbox, uplink->max_age_ns);
    outbox_set_retimer(uplink->outbox, uplink->is_host_timed ? retime : NULL);
}

static void disconnect(struct uplink *uplink)
{
    if (uplink->outbox)
        outbox_close(TAKE(uplink->outbox));
    link_close(TAKE(uplink->link), NULL);
}

static int connect_with(struct uplink *uplink, const struct wilow_connection *connection)
{
    int r;

    disconnect(uplink);
    uplink->in_use = uplink->wanted = *connection;
    uplink->changed = false;
    choose_broker(uplink);
    r = outbox_open(&uplink->outbox, uplink->gateway->spool, uplink->name);
    if (r < 0)
        return r;
    configure_outbox(uplink);
    r = open_link(uplink);
    if (r == 0)
        outbox_attach(uplink->outbox, uplink->link);
    return r;
}

static void connect_as_proven(struct uplink *uplink)
{
    int r = connect_with(uplink, uplink->proven);

    uplink->on_trial = false;
    timer_stop(&uplink->timer);
    if (r < 0) {
        log_errno(r, uplink->name, "cannot set up the connection, and will try again");
        timer_start(&uplink->timer, RETRY_TIME);
    }
}

static void roll_back(struct uplink *uplink, const char *reason)
{
    uplink->rollbacks++;
    log_warning(uplink->name,
                "going back to the earlier MQTT settings: with the new ones, %s "
                "did not take us (%s)",
                uplink->broker.name, reason);
    connect_as_proven(uplink);
}

static void on_timer(struct timer *timer)
{
    struct uplink *uplink = CONTAINER_OF(timer, struct uplink, timer);
    struct wilow_connection wanted = uplink->wanted;
    int r;

    if (uplink->on_trial) {
        roll_back(uplink, "no answer in time");
        return;
    }
    if (!uplink->changed) {
        connect_as_proven(uplink);
        return;
    }
    uplink->on_trial = true;
    timer_start(timer, TRIAL_TIME);
    r = connect_with(uplink, &wanted);
    if (r < 0)
        roll_back(uplink, strerror(-r));
}

int uplink_open(struct uplink *uplink, struct gateway *gateway, const char *name,
                const struct broker_settings *broker, const struct wilow_connection *proven,
                const struct uplink_handlers *handlers)
{
    uplink->gateway = gateway;
    uplink->name = name;
    uplink->configured = broker;
    uplink->proven = proven;
    uplink->handlers = handlers;
    timer_init(&uplink->timer, gateway->loop, on_timer);
    return connect_with(uplink, proven);
}

void uplink_close(struct uplink *uplink)
{
    timer_stop(&uplink->timer);
    disconnect(uplink);
}

void uplink_reconnect(struct uplink *uplink)
{
    if (!uplink->on_trial && !timer_is_running(&uplink->timer))
        timer_start(&uplink->timer, GATHER_TIME);
}

void uplink_change(struct uplink *uplink, const struct wilow_connection *wanted)
{
    uplink->wanted = *wanted;
    uplink->changed = true;
    uplink_reconnect(uplink);
}

void uplink_set_max_age(struct uplink *uplink, int64_t max_age_ns)
{
    uplink->max_age_ns = max_age_ns;
    configure_outbox(uplink);
}

void uplink_set_host_timed(struct uplink *uplink, bool is_host_timed)
{
    uplink->is_host_timed = is_host_timed;
    configure_outbox(uplink);
}

void uplink_say(struct uplink *uplink, const char *topic, const void *payload, size_t size)
{
    if (uplink->link)
        link_publish(uplink->link, &(struct message){ topic, payload, size });
}
