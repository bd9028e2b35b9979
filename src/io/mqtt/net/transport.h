/* One connection's stream of bytes to a broker: TCP, and any of a proxy, TLS and WebSocket. */
#pragma once

#include "dial.h"
#include "io/buffer.h"

/* All are called from the loop. Only `on_closed` may free the transport, and it must. */
struct transport_handlers {
    /* TCP is up; handshakes may remain. */
    void (*on_connected)(void *context, const struct dialled *dialled);
    void (*on_open)(void *context);
    /* Consume what can be used of `received`; the rest comes again, with more. */
    void (*on_data)(void *context, struct buffer *received);
    void (*on_closed)(void *context, const char *reason, bool by_peer);
};

struct transport;

/* `broker` must outlive it. `first_address` is as for dial_start. */
int transport_open(struct transport **transport, struct loop *loop,
                   const struct broker_settings *broker, unsigned first_address,
                   const struct transport_handlers *handlers, void *context);
/* Accepts NULL. */
void transport_free(struct transport *transport);

/* Once open. What the socket does not take is kept: the caller bounds it. */
void transport_send(struct transport *transport, const void *bytes, size_t size);
size_t transport_unsent(const struct transport *transport);
/* What `on_data` has left. */
struct buffer *transport_received(struct transport *transport);
/* Whether bytes were waiting to leave at the last call, and the network has taken some since. */
bool transport_is_moving(struct transport *transport);

/* While it dozes, incoming bytes do not wake the loop: fetch them with transport_poll. */
void transport_doze(struct transport *transport, bool doze);
void transport_poll(struct transport *transport);

/* Stop, and have `on_closed` called soon. The first reason counts. */
void transport_fail(struct transport *transport, const char *format, ...) PRINTF_LIKE(2, 3);
