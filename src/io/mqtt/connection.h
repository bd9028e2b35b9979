/* One MQTT connection, from dialling to its end: a libmosquitto client joined to a transport. */
#pragma once

#include "ending.h"
#include "io/link.h"
#include "net/bridge.h"
#include "packet.h"
#include "terms.h"

/* All are called from the loop. Only `on_closed` may free the connection, and it must. */
struct connection_handlers {
    void (*on_accepted)(void *context, const struct connection_terms *terms);
    void (*on_subscribed)(void *context, int request, const int *codes, size_t count);
    /* Returns whether that message was still awaited. */
    bool (*on_acknowledged)(void *context, uint16_t id, uint8_t code);
    /* The broker has read all that was sent before `sent_ns`. */
    void (*on_pong)(void *context, int64_t sent_ns);
    /*
     * The topic is NULL if it is not one that MQTT allows. Returns whether there is room for more.
     */
    bool (*on_message)(void *context, const struct message *message, struct packet_debt debt);
    void (*on_closed)(void *context, const struct ending *ending);
};

/* What differs between one connection of a link and the next. */
struct connection_plan {
    enum mqtt_protocol protocol; /* not MQTT_AUTO */
    bool may_retain;
    unsigned first_address; /* as for dial_start */
};

struct mqtt_connection;

/*
 * `options` must outlive it. Only their broker, client id, session, will and size limit are used.
 */
int connection_open(struct mqtt_connection **connection, struct loop *loop,
                    const struct bridge *bridge, const struct link_options *options,
                    struct connection_plan plan, const struct connection_handlers *handlers,
                    void *context);
/* Accepts NULL. */
void connection_free(struct mqtt_connection *connection);

/* Which of the name's addresses it reached, or set out from. */
unsigned connection_address(const struct mqtt_connection *connection);

/* These queue a packet for connection_flush, and return its id, or 0 as the connection fails. */
uint16_t connection_publish(struct mqtt_connection *connection, const struct message *message);
int connection_subscribe(struct mqtt_connection *connection, char *const *filters, size_t count);
void connection_acknowledge(struct mqtt_connection *connection, struct packet_debt debt);
void connection_flush(struct mqtt_connection *connection);
/* Read on, if `on_message` had no room. Not from within a handler. */
void connection_resume(struct mqtt_connection *connection);

/* Have `on_pong` called once the broker has read all that was sent so far. */
void connection_ping(struct mqtt_connection *connection);
/* So many acknowledgements are no longer awaited. */
void connection_write_off(struct mqtt_connection *connection, size_t count);
/* Something waits for acknowledgements, so read each as it comes. */
void connection_stay_awake(struct mqtt_connection *connection);

/* Take no more messages, so that a persistent session keeps them for us. */
void connection_deafen(struct mqtt_connection *connection);
/* Say DISCONNECT. The broker then closes the connection. */
void connection_disconnect(struct mqtt_connection *connection);
/* Say DISCONNECT, and close without waiting for that, as ENDING_WANTED. */
void connection_abandon(struct mqtt_connection *connection);
