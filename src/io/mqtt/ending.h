/* How a connection ended, and what to tell a person about it or about a refusal. */
#pragma once

#include "io/broker.h"
#include "net/reason.h"

#include <mqtt_protocol.h>

struct ending {
    enum ending_kind {
        ENDING_UNREACHED,  /* before our CONNECT went out */
        ENDING_UNANSWERED, /* between that and a CONNACK */
        ENDING_NO_MQTT_5,  /* the CONNACK was an older broker's */
        ENDING_REFUSED,    /* the CONNACK said no */
        ENDING_HUNG_UP,    /* the broker let us in, and closed it later */
        ENDING_IGNORED,    /* it answers pings, and nothing else */
        ENDING_BROKEN,     /* the network failed or went silent */
        ENDING_WANTED,     /* we closed it, to begin afresh */
    } kind;
    bool by_peer, had_empty_password;
    uint8_t code;       /* the broker's reason, in MQTT 5's numbers; 0 if it gave none */
    const char *reason; /* as far as the transport can tell */
};

/* What else bears on the likely cause. */
struct ending_facts {
    const struct broker_settings *broker;
    const char *client_id;
    enum mqtt_protocol protocol;
    bool has_let_us_in; /* with these settings, so they are not to blame */
    bool keeps_hanging_up;
    size_t other_links_up; /* to the same broker */
};

/* MQTT 5's number for what an older CONNACK says. */
uint8_t ending_code_of_connack(unsigned code);
bool ending_code_is_rate(uint8_t code);
/* Whether something that we sent can have caused it. */
bool ending_may_be_ours(const struct ending *ending);

/* The cause and the remedy. */
void ending_explain(const struct ending *ending, const struct ending_facts *facts,
                    char text[REASON_SIZE]);
/* The same for a code in a PUBACK or SUBACK, or 0 for a hang-up on that packet. */
const char *ending_explain_code(uint8_t code);
