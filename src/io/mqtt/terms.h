/* What the CONNACK allows. Before MQTT 5 it says nothing, and they are the protocol's own. */
#pragma once

#include "io/broker.h"
#include "net/reason.h"

struct connection_terms {
    enum mqtt_protocol protocol;
    unsigned receive_maximum;
    size_t packet_max;
    int keepalive_s;
    bool has_retain;
    int64_t round_trip_ns; /* of the CONNECT */
};

enum { RECEIVE_MAXIMUM_ANY = UINT16_MAX, PACKET_MAX_ANY = 256 * MIB };

/* Input is acknowledged late, and this many must cover some seconds of the fastest sensor. */
enum { OUR_RECEIVE_MAXIMUM = 256 };

const char *mqtt_protocol_name(enum mqtt_protocol protocol);

/* The version, and each limit that the broker has set, for the log. */
const char *terms_describe(const struct connection_terms *terms,
                           const struct broker_settings *broker, char text[REASON_SIZE]);
