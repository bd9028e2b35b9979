/* One MQTT connection, from dialling to its end: a libmosquitto client joined to a transport. */
#pragma once

#include "bridge.h"
#include "io/link.h"

enum { CONNECTION_WINDOW = 64 }; /* messages that may be unacknowledged */

/* All are called from the loop. Only `on_closed` may free the connection, and it must. */
struct connection_handlers {
    void (*on_accepted)(void *context);
    void (*on_subscribed)(void *context, bool granted);
    void (*on_acknowledged)(void *context, int id);
    void (*on_message)(void *context, const struct message *message);
    void (*on_closed)(void *context, const char *reason, bool by_peer, int refusal);
};

struct mqtt_connection;

/* Only the options' broker, client id, session, version, will and size limit are used. */
int connection_open(struct mqtt_connection **connection, struct loop *loop,
                    const struct bridge *bridge, const struct link_options *options,
                    const struct connection_handlers *handlers, void *context);
/* Accepts NULL. */
void connection_free(struct mqtt_connection *connection);

/* These queue a packet for connection_flush. Publishing returns the message's id, or 0. */
int connection_publish(struct mqtt_connection *connection, const struct message *message);
void connection_subscribe(struct mqtt_connection *connection, char *const *filters, size_t count);
void connection_flush(struct mqtt_connection *connection);

/* Take no more messages and acknowledge none, so that a persistent session keeps them for us. */
void connection_deafen(struct mqtt_connection *connection);
/* Say DISCONNECT. The broker then closes the connection. */
void connection_disconnect(struct mqtt_connection *connection);
/* Say DISCONNECT, and close without waiting for that. */
void connection_abandon(struct mqtt_connection *connection, const char *reason);
