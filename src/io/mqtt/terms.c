#include "terms.h"

const char *mqtt_protocol_name(enum mqtt_protocol protocol)
{
    static const char *const names[] = {
        [MQTT_5] = "5", [MQTT_3_1_1] = "3.1.1", [MQTT_3_1] = "3.1"
    };

    assert(protocol != MQTT_AUTO);
    return names[protocol];
}

#define ADD(...) snprintf(text + strlen(text), REASON_SIZE - strlen(text), __VA_ARGS__)

const char *terms_describe(const struct connection_terms *terms,
                           const struct broker_settings *broker, char text[REASON_SIZE])
{
    snprintf(text, REASON_SIZE, "in MQTT %s", mqtt_protocol_name(terms->protocol));
    if (terms->receive_maximum != RECEIVE_MAXIMUM_ANY)
        ADD("; its receive maximum is %u", terms->receive_maximum);
    if (terms->packet_max != PACKET_MAX_ANY)
        ADD("; its maximum packet size is %zu bytes", terms->packet_max);
    if (terms->keepalive_s < broker->keepalive_s)
        ADD("; it sets the keep-alive to %d s", terms->keepalive_s);
    if (broker->retain && !terms->has_retain)
        ADD("; it has no retained messages, so ours go without retain");
    return text;
}
