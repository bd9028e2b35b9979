#include "internal.h"

#include "io/log.h"

int mqtt_new(struct mqtt **result, struct loop *loop, uint64_t identity)
{
    struct mqtt *mqtt = malloc(sizeof *mqtt);
    int r;

    if (!mqtt)
        return -ENOMEM;
    *mqtt = (struct mqtt){ .loop = loop, .identity = identity };
    TAILQ_INIT(&mqtt->links);
    mosquitto_lib_init();
    r = bridge_open(&mqtt->bridge);
    if (r < 0)
        mqtt_free(mqtt);
    else
        *result = mqtt;
    return r;
}

void mqtt_free(struct mqtt *mqtt)
{
    struct link *link;

    if (!mqtt)
        return;
    TAILQ_FOREACH_SAFE (link, &mqtt->links, entry)
        link_free(link);
    bridge_close(&mqtt->bridge);
    mosquitto_lib_cleanup();
    free(mqtt);
}

bool mqtt_is_closing(const struct mqtt *mqtt)
{
    const struct link *link;

    TAILQ_FOREACH (link, &mqtt->links, entry)
        if (link->closing)
            return true;
    return false;
}

static bool share_broker(const struct link *a, const struct link *b)
{
    return a != b && a->broker.address.port == b->broker.address.port &&
           streq(a->broker.address.host, b->broker.address.host);
}

bool mqtt_is_taken(const struct link *link)
{
    const struct link *other;

    TAILQ_FOREACH (other, &link->mqtt->links, entry)
        if (other->closing && share_broker(link, other) &&
            streq(other->options.client_id, link->options.client_id))
            return true;
    return false;
}

static bool is_peer(const struct link *link, const struct link *other)
{
    return !other->closing && share_broker(link, other) &&
           streq(link->broker.name, other->broker.name);
}

void mqtt_log_up(const struct link *link)
{
    const struct link *other;

    TAILQ_FOREACH (other, &link->mqtt->links, entry)
        if (is_peer(link, other) && other->state == LINK_UP)
            return;
    log_info(link->broker.name, "connected to the broker at %s port %d", link->broker.address.host,
             link->broker.address.port);
}

void mqtt_log_down(const struct link *link, const char *reason)
{
    const struct link *other;

    TAILQ_FOREACH (other, &link->mqtt->links, entry)
        if ((other == link || is_peer(link, other)) && other->state != LINK_UP &&
            streq(other->error, reason))
            return;
    log_warning(link->broker.name, "broker at %s port %d: %s; retrying", link->broker.address.host,
                link->broker.address.port, reason);
}

static void report_link(const struct link *link, cJSON *report)
{
    const char *state = link->state == LINK_UP ? "connected"
                        : link->error[0]       ? "down"
                                               : "connecting";

    cJSON_AddStringToObject(report, "name", link->options.name);
    cJSON_AddStringToObject(report, "broker", link->broker.name);
    cJSON_AddStringToObject(report, "host", link->broker.address.host);
    cJSON_AddNumberToObject(report, "port", link->broker.address.port);
    cJSON_AddStringToObject(report, "client_id", link->options.client_id);
    cJSON_AddStringToObject(report, "state", state);
    json_add_seconds(report, "since_s", loop_now(link->mqtt->loop) - link->since_ns);
    json_add_text(report, "last_error", link->error[0] ? link->error : NULL);
    json_add_count(report, "counters", "connections", link->counts.connections);
    json_add_count(report, "counters", "sent", link->counts.sent);
    json_add_count(report, "counters", "acknowledged", link->counts.acknowledged);
    json_add_count(report, "counters", "received", link->counts.received);
    json_add_count(report, "drops", "oversized", link->counts.oversized);
    json_add_count(report, "drops", "queue_full", link->counts.overflowed);
    json_add_count(report, "drops", "refused", link->counts.refused);
}

void mqtt_report(const struct mqtt *mqtt, cJSON *links)
{
    const struct link *link;

    TAILQ_FOREACH (link, &mqtt->links, entry)
        if (!link->closing)
            report_link(link, json_append_object(links));
}

bool topic_is_valid(const char *topic, bool filter)
{
    size_t size = strlen(topic);

    return size > 0 && size <= UINT16_MAX &&
           mosquitto_validate_utf8(topic, (int)size) == MOSQ_ERR_SUCCESS &&
           (filter ? mosquitto_sub_topic_check(topic) : mosquitto_pub_topic_check(topic)) ==
               MOSQ_ERR_SUCCESS;
}

bool topic_matches(const char *filter, const char *topic)
{
    bool matches = false;

    return mosquitto_topic_matches_sub(filter, topic, &matches) == MOSQ_ERR_SUCCESS && matches;
}
