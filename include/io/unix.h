/* Unix stream sockets, by paths of any length. */
#pragma once

#include "io/listener.h"

/* A descriptor whose every call waits `timeout_s` at most, which may be 0; or a negative errno. */
int unix_connect(const char *path, int timeout_s);

/* A socket left by a dead process is replaced; -EADDRINUSE if one still listens. */
int listener_start(struct listener *listener, struct loop *loop, const char *path, mode_t mode,
                   accept_handler *handler);
