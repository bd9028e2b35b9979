/*
 * libmosquitto would block on names, spin on slow TLS and take packets of any size, and it has no
 * WebSocket. So it never sees the network: it connects to this private socket, and we carry its
 * bytes.
 */
#pragma once

#include "base.h"

#include <mosquitto.h>

struct bridge {
    int listener;
    int node; /* the socket's inode, which has no name left */
};

int bridge_open(struct bridge *bridge);
void bridge_close(struct bridge *bridge);

/* Have `client` connect and send its CONNECT. Returns our non-blocking end, or a negative errno. */
int bridge_connect(const struct bridge *bridge, struct mosquitto *client, int keepalive_s,
                   const mosquitto_property *properties);
