/* Where the web server listens. */
#pragma once

#include "base.h"

struct endpoint {
    char host[256]; /* as it was given, without brackets */
    unsigned port;
    bool is_loopback; /* known once it is open */
};

/* HOST:PORT, [IPV6]:PORT, or PORT for loopback. -EINVAL for anything else. */
int endpoint_parse(struct endpoint *endpoint, const char *text);

/*
 * A listening descriptor, or a negative errno with the reason logged. Port 0 becomes the real one.
 */
int endpoint_open(struct endpoint *endpoint);

/*
 * Whether to serve a request with this Host header, which may be NULL. A web site can point its own
 * name at 127.0.0.1 and so read, through a visitor's browser, what was meant to stay on the
 * machine.
 */
bool endpoint_admits(const struct endpoint *endpoint, const char *host);
