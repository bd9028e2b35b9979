/* The one HTTP exchange that may come before MQTT: for a proxy's tunnel, or for a WebSocket. */
#pragma once

#include "io/broker.h"
#include "io/buffer.h"
#include "reason.h"

enum { HTTP_AUTHORITY_SIZE = BROKER_HOST_SIZE + sizeof "[]:65535" };

/* HOST:PORT, without the port if it is `usual_port`. */
char *http_authority(char text[HTTP_AUTHORITY_SIZE], const struct broker_address *address,
                     int usual_port);

/*
 * Take a response's head off `incoming`, for the caller to free. Returns its status, which is 0 if
 * it is not HTTP or is over 16 KiB, or -EAGAIN or -ENOMEM with nothing taken.
 */
int http_take_response(struct buffer *incoming, char **head);

/* Append the request for a tunnel to `broker`. */
int proxy_request(struct buffer *wire, const struct proxy_address *proxy,
                  const struct broker_address *broker);
/* 0 once the tunnel is open, -EAGAIN, -ENOMEM, or -EPROTO with the `reason`. */
int proxy_take_response(struct buffer *incoming, const struct proxy_address *proxy,
                        char reason[REASON_SIZE]);
