/* What connection.c and connection_input.c share. */
#pragma once

#include "connection.h"
#include "flow/keepalive.h"
#include "net/transport.h"
#include "session.h"

struct mqtt_connection {
    struct loop *loop;
    const struct bridge *bridge;
    const struct link_options *options;
    const struct connection_handlers *handlers;
    void *context;
    struct session session;
    struct transport *transport;
    unsigned address;

    enum { CONNECTION_DIALLING, CONNECTION_GREETING, CONNECTION_ACCEPTED, CONNECTION_OVER } state;
    struct ending ending; /* as it would be if the transport closed now */
    bool is_deaf, is_paused, has_empty_password;
    int64_t greeted_ns;

    struct buffer output; /* packets, until the next flush */
    unsigned published, pings_out;
    size_t max_packet, largest_sent;
    size_t skip; /* bytes of an oversized packet that are still to come */

    struct keepalive keepalive;
    struct timer timer, doze;
    int64_t awake_until_ns;
    int64_t published_ns; /* the last message out */
    int64_t pause_ns;     /* before the last messages that went out together */
};

/* The first cause counts. */
void connection_end(struct mqtt_connection *connection, enum ending_kind kind, uint8_t code,
                    const char *reason);
void connection_add_ack(struct mqtt_connection *connection, enum packet_type type, uint16_t id);

/* In connection_input.c: the handlers of its session, and its transport's `on_data`. */
extern const struct session_handlers connection_session_handlers;
void connection_take_data(void *context, struct buffer *received);
