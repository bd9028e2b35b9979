/* A read-only HTTP server: libmicrohttpd, run from our loop. */
#pragma once

#include "endpoint.h"
#include "io/loop.h"

#include <microhttpd.h>

struct http;

/* Answers a GET or HEAD with http_reply, or puts that off with http_hold. */
typedef enum MHD_Result http_handler(struct http *http, struct MHD_Connection *connection,
                                     const char *path);

enum { HTTP_CONNECTIONS_MAX = 128 }; /* further ones wait to be accepted */

/* Zeroed, it is stopped. */
struct http {
    const struct endpoint *endpoint;
    http_handler *handler;
    struct MHD_Daemon *daemon;
    struct watch watch;
    struct timer timer;
    struct MHD_Connection *held[HTTP_CONNECTIONS_MAX];
    size_t held_count;
};

/* Logs its failure. `endpoint` must outlive the server. */
int http_start(struct http *http, struct loop *loop, struct endpoint *endpoint,
               http_handler *handler);
void http_stop(struct http *http);

/* `text` is copied. If it is NULL, for want of memory, the connection is closed. */
enum MHD_Result http_reply(struct MHD_Connection *connection, unsigned code, const char *type,
                           const char *text);

/* Leave the request until http_release, which gives it to the handler again. */
enum MHD_Result http_hold(struct http *http, struct MHD_Connection *connection);
void http_release(struct http *http);

#define HTTP_TEXT "text/plain; charset=utf-8"
