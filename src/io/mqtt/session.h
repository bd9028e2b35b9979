/*
 * libmosquitto's part of one connection: CONNECT, SUBSCRIBE and DISCONNECT, and their answers. It
 * is given whole packets, and its own are collected from it.
 */
#pragma once

#include "connection.h"
#include "io/buffer.h"

struct session;

/* Called from within session_feed. */
struct session_handlers {
    void (*on_connack)(struct session *session, uint8_t code);
    void (*on_suback)(struct session *session, int request, const int *codes, size_t count);
};

struct session {
    const struct session_handlers *handlers;
    struct connection_terms terms; /* brought up to date by the CONNACK */
    struct mosquitto *client;
    int fd; /* our end of the client's socket */
    bool has_output;
};

/* Each returns 0, or a negative errno. `options` are as for connection_open. */
int session_open(struct session *session, const struct link_options *options,
                 struct connection_plan plan, const struct session_handlers *handlers);
int session_log_in(struct session *session, const char *username, const char *password);
int session_connect(struct session *session, const struct bridge *bridge, bool is_persistent);
/* Returns the request's id instead of 0. */
int session_subscribe(struct session *session, char *const *filters, size_t count);
void session_disconnect(struct session *session);
/* Also one that failed to open. */
void session_close(struct session *session);

/* Returns NULL, or why the library did not take the packet. */
const char *session_feed(struct session *session, const uint8_t *packet, size_t size);
/* Append what it has to send. */
int session_collect(struct session *session, struct buffer *output);
