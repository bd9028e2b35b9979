/* The slave that every port serves: it decides on each request, and libmodbus builds the reply. */
#pragma once

#include "map.h"

struct mb_slave;

/* What a port counts of the requests that came through it. */
struct mb_tally {
    uint64_t requests, exceptions;
};

/* Where a request comes from. */
struct mb_peer {
    const char *name;
    struct mb_master *master;
    struct mb_tally *tally;
};

int mb_slave_new(struct mb_slave **result);
void mb_slave_free(struct mb_slave *slave);

/* Take a new map, and keep the user registers. After a failure it must be freed. */
int mb_slave_configure(struct mb_slave *slave, const struct mb_settings *settings, struct hub *hub);
void mb_slave_report(const struct mb_slave *slave, cJSON *outputs);

/* Answer a TCP request with one send() to `fd`. Fails if that did not take the whole reply. */
int mb_slave_serve_tcp(struct mb_slave *slave, const struct mb_frame *request,
                       const struct mb_peer *peer, int64_t now_ns, int fd);

/*
 * Answer a request to our unit or a broadcast. Returns 1 with `reply`, 0 if none is due, or fails.
 */
int mb_slave_serve_line(struct mb_slave *slave, const struct mb_frame *request,
                        const struct mb_peer *peer, int64_t now_ns, struct mb_frame *reply);

void mb_tally_report(const struct mb_tally *tally, cJSON *part);
