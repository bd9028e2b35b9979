/* Listening sockets on the loop. io/unix.h starts one on a path. */
#pragma once

#include "io/address.h"
#include "io/loop.h"

struct listener;
/* Takes over `fd`, which is non-blocking. */
typedef void accept_handler(struct listener *listener, int fd);

/* Zeroed, it is stopped. */
struct listener {
    accept_handler *handler;
    void (*on_change)(struct listener *listener); /* of `error`; may be NULL */
    char *path;                                   /* of a Unix socket */
    union socket_address local, peer;             /* of TCP; `peer` is for the handler */
    int fd;
    int error; /* why it takes no connections for now, or 0 */
    struct watch watch;
    struct timer retry;
};

/* A non-blocking TCP socket that listens, on :: for IPv4 too, or a negative errno. */
int tcp_listen(const union socket_address *local);

/* Set the handlers first. It takes over `fd`, or with -1 binds `local` as soon as that can be. */
void listener_run(struct listener *listener, struct loop *loop, int fd);
/* Also removes a Unix socket. */
void listener_stop(struct listener *listener);
