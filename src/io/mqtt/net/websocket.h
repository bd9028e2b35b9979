/* The client's side of a WebSocket that carries MQTT, on wslay. It moves bytes between buffers. */
#pragma once

#include "http.h"

struct websocket;

enum { WEBSOCKET_KEY_LENGTH = 24, WEBSOCKET_ACCEPT_SIZE = 32 };

/* What a server must answer to the key in our request. */
void websocket_accept_of(const char key[WEBSOCKET_KEY_LENGTH], char accept[WEBSOCKET_ACCEPT_SIZE]);

/* Everything for the peer, starting with the HTTP request, is appended to `wire`. */
int websocket_new(struct websocket **websocket, const struct broker_address *address,
                  struct buffer *wire);
void websocket_free(struct websocket *websocket);

/* Whether the peer has agreed to the upgrade. */
bool websocket_is_open(const struct websocket *websocket);

int websocket_send(struct websocket *websocket, const void *bytes, size_t size);

/*
 * Take bytes from the peer, and append what they carry to `payload`. -EPIPE if the peer has closed,
 * or -EPROTO with the `reason`.
 */
int websocket_receive(struct websocket *websocket, const uint8_t *bytes, size_t size,
                      struct buffer *payload, char reason[REASON_SIZE]);
