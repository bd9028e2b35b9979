/* Unix stream sockets, by paths of any length. */
#pragma once

#include "io/loop.h"

/* A blocking descriptor with every call on it limited to `timeout_s`, or a negative errno. */
int unix_connect(const char *path, int timeout_s);

struct listener;
/* Takes over `fd`, which is non-blocking. */
typedef void accept_handler(struct listener *listener, int fd);

/* Zeroed, it is stopped. */
struct listener {
    char *path;
    struct watch watch;
    struct timer pause;
    accept_handler *handler;
};

/* A socket left by a dead process is replaced; -EADDRINUSE if one still listens. */
int listener_start(struct listener *listener, struct loop *loop, const char *path, mode_t mode,
                   accept_handler *handler);
/* Also removes the socket. */
void listener_stop(struct listener *listener);
