/* TCP between the gateway and one server. Its connections share the route, a segment each in turn.
 */
#pragma once

#include "system/kernel.h"

struct route;
struct tcp;

struct server_handlers {
    /* Returns the context for the others, or NULL to refuse. */
    void *(*accepted)(void *server, struct tcp *tcp);
    /* `written_ns` is when the daemon wrote these bytes. */
    void (*received)(void *context, const uint8_t *data, size_t size, int64_t written_ns);
    /* The connection is no longer the server's to use. */
    void (*lost)(void *context);
};

struct route_quality {
    int64_t bytes_per_s, round_trip_ns;
};

void network_open(void);
struct route *route_new(int port, const struct server_handlers *handlers, void *server);
void route_set_usual(struct route *route, struct route_quality quality);
struct route_quality route_usual(const struct route *route);

void route_degrade(struct route *route, struct route_quality quality, int64_t until_ns);
/* Nothing passes until then, and TCP makes up for it afterwards. */
void route_darken(struct route *route, int64_t until_ns);
/* End each connection with this chance. Silently, neither end is told. */
void route_cut(struct route *route, int percent, bool silently);

/* The end of the latest fault, which may be yet to come. */
int64_t route_troubled_until(const struct route *route);
/* The longest round trip that the gateway may have seen since then, queues included. */
int64_t route_round_trip(const struct route *route, int64_t since_ns);

/* For the server. */
void tcp_send(struct tcp *tcp, const void *data, size_t size);
void tcp_close(struct tcp *tcp);
