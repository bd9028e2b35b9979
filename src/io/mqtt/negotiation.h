/*
 * Which version of MQTT a link speaks when that is left to us: 5 if the broker does, else 3.1.1.
 *
 * An older broker may say so, or just close the connection, as a dying network also does. Under
 * 3.1.1 a denied message looks delivered, so that is never settled for by chance: the broker must
 * close on 5, accept 3.1.1, and then close on 5 again.
 */
#pragma once

#include "ending.h"

/* What is known of a broker, and shared by its links. Zeroed, nothing is. */
struct broker_version {
    bool has_spoken_5;
    int64_t older_until_ns; /* it is taken to lack 5 until then */
};

/* Zeroed, it asks for 5. */
struct negotiation {
    enum { NEGOTIATION_ASKING, NEGOTIATION_CHECKING_OLDER, NEGOTIATION_CONFIRMING } step;
    unsigned unanswered;
};

enum mqtt_protocol negotiation_protocol(const struct negotiation *negotiation,
                                        const struct broker_version *known, int64_t now_ns);

/* Returns whether to use the connection. If not, it was only a check: close it. */
bool negotiation_accepted(struct negotiation *negotiation, struct broker_version *known,
                          enum mqtt_protocol protocol);

/* Returns whether to try again at once in the other version, as if nothing had failed. */
bool negotiation_ended(struct negotiation *negotiation, struct broker_version *known,
                       enum mqtt_protocol protocol, const struct ending *ending, int64_t now_ns);
