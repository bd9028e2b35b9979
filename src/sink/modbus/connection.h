/* The masters that are connected over TCP. */
#pragma once

#include "slave.h"

struct mb_connections {
    struct loop *loop;
    struct mb_slave *slave;
    TAILQ_HEAD(, mb_connection) open; /* the longest idle first */
    TAILQ_HEAD(, host) hosts;         /* the longest since it connected first */
    size_t count, host_count;
    struct mb_tally tally;
    uint64_t evicted, bad_frames, replies_unsent;
};

void mb_connections_init(struct mb_connections *all, struct loop *loop, struct mb_slave *slave);
void mb_connections_close(struct mb_connections *all);

/* Serve a new socket, which is closed on failure too. */
int mb_connections_add(struct mb_connections *all, int fd, const struct in6_addr *address);

/* Close the longest idle until there are no more than `limit`. */
void mb_connections_trim(struct mb_connections *all, size_t limit);
/* Close those that `settings` do not allow. */
void mb_connections_filter(struct mb_connections *all, const struct mb_tcp_settings *settings);
