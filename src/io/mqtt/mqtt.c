/* All the links of a process, and what `status` says of each. */
#include "link.h"

#include <openssl/crypto.h>

int mqtt_new(struct mqtt **result, struct loop *loop, uint64_t identity)
{
    struct mqtt *mqtt = malloc(sizeof *mqtt);
    int r;

    if (!mqtt)
        return -ENOMEM;
    *mqtt = (struct mqtt){ .loop = loop, .identity = identity };
    TAILQ_INIT(&mqtt->links);
    /* A job may still be setting up TLS when the process exits. */
    OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, NULL);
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

static void report_terms(const struct link *link, cJSON *details)
{
    const struct connection_terms *terms = &link->terms;
    double rate = pace_rate(&link->sender.pace);

    cJSON_AddStringToObject(details, "protocol", mqtt_protocol_name(terms->protocol));
    json_add_seconds(details, "round_trip_s", link->sender.pace.round_trip_ns);
    cJSON_AddNumberToObject(details, "keepalive_s", terms->keepalive_s);
    cJSON_AddBoolToObject(details, "retain", terms->has_retain);
    if (link->options.is_input)
        cJSON_AddNumberToObject(details, "not_yet_safe", (double)link->inbox.count);
    if (terms->receive_maximum != RECEIVE_MAXIMUM_ANY)
        cJSON_AddNumberToObject(details, "receive_maximum", terms->receive_maximum);
    if (terms->packet_max != PACKET_MAX_ANY)
        cJSON_AddNumberToObject(details, "maximum_packet_size", (double)terms->packet_max);
    if (rate > 0)
        cJSON_AddNumberToObject(details, "rate_limit", round(rate * 10) / 10);
}

static void report_link(const struct link *link, cJSON *report)
{
    char text[REASON_SIZE];
    const char *problem = link_problem(link, text);
    const char *error = link_is_up(link) && problem ? problem : link->error;
    const char *state = link_is_up(link)                              ? "connected"
                        : link->error[0] && !link->is_starting_afresh ? "down"
                                                                      : "connecting";

    cJSON_AddStringToObject(report, "name", link->options.name);
    cJSON_AddStringToObject(report, "broker", link->broker->name);
    cJSON_AddStringToObject(report, "host", link->broker->address.host);
    cJSON_AddNumberToObject(report, "port", link->broker->address.port);
    cJSON_AddStringToObject(report, "client_id", link->options.client_id);
    cJSON_AddStringToObject(report, "state", state);
    json_add_seconds(report, "since_s", loop_now(link->mqtt->loop) - link->since_ns);
    json_add_text(report, "last_error", error[0] ? error : NULL);
    json_add_text(report, "problem", problem);
    json_add_count(report, "counters", "connections", link->counts.connections);
    json_add_count(report, "counters", "sent", link->sender.sent);
    json_add_count(report, "counters", "acknowledged", link->sender.acknowledged);
    json_add_count(report, "counters", "ignored", link->sender.sent_again);
    json_add_count(report, "counters", "received", link->counts.received);
    json_add_count(report, "drops", "oversized", link->counts.oversized);
    json_add_count(report, "drops", "bad_topic", link->counts.bad_topics);
    json_add_count(report, "drops", "queue_full", link->directs.overflowed);
    json_add_count(report, "drops", "refused", link->directs.refused);
    if (link_is_up(link))
        report_terms(link, cJSON_AddObjectToObject(report, "details"));
}

void mqtt_report(const struct mqtt *mqtt, cJSON *links)
{
    const struct link *link;

    TAILQ_FOREACH (link, &mqtt->links, entry)
        if (!link->closing)
            report_link(link, json_append_object(links));
}
