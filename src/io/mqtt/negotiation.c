#include "negotiation.h"

#define REMEMBER_FOR (86400 * SEC) /* brokers are upgraded, and gateways are left for years */

/* A broker that has spoken 5 is far more likely to be out of reach than to have been replaced. */
enum { UNANSWERED_BEFORE_DOUBT = 20 };

enum mqtt_protocol negotiation_protocol(const struct negotiation *negotiation,
                                        const struct broker_version *known, int64_t now_ns)
{
    if (negotiation->step == NEGOTIATION_CHECKING_OLDER || now_ns < known->older_until_ns)
        return MQTT_3_1_1;
    return MQTT_5;
}

bool negotiation_accepted(struct negotiation *negotiation, struct broker_version *known,
                          enum mqtt_protocol protocol)
{
    if (negotiation->step == NEGOTIATION_CHECKING_OLDER) {
        negotiation->step = NEGOTIATION_CONFIRMING;
        return false;
    }
    *negotiation = (struct negotiation){ 0 };
    if (protocol == MQTT_5)
        *known = (struct broker_version){ .has_spoken_5 = true };
    return true;
}

bool negotiation_ended(struct negotiation *negotiation, struct broker_version *known,
                       enum mqtt_protocol protocol, const struct ending *ending, int64_t now_ns)
{
    bool is_unanswered = protocol == MQTT_5 && ending->kind == ENDING_UNANSWERED;

    if (ending->kind == ENDING_WANTED)
        return true;
    if (ending->kind == ENDING_NO_MQTT_5 ||
        (is_unanswered && negotiation->step == NEGOTIATION_CONFIRMING)) {
        *negotiation = (struct negotiation){ 0 };
        *known = (struct broker_version){ .older_until_ns = now_ns + REMEMBER_FOR };
        return true;
    }
    if (!is_unanswered) {
        *negotiation = (struct negotiation){ 0 };
        return false;
    }
    if (known->has_spoken_5 && ++negotiation->unanswered < UNANSWERED_BEFORE_DOUBT)
        return false;
    negotiation->step = NEGOTIATION_CHECKING_OLDER;
    return ending->by_peer; /* a time-out has kept a person waiting long enough to be told */
}
