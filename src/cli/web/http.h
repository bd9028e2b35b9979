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

/* Set the handlers, and zero the rest. */
struct http {
    http_handler *on_request;
    void (*on_done)(struct http *http, struct MHD_Connection *connection); /* however it ended */

    const struct endpoint *endpoint;
    struct MHD_Daemon *daemon;
    struct watch watch;
    struct timer timer;   /* for the library's own time-outs */
    struct timer resumed; /* apart from that, which each run sets anew */
    struct MHD_Connection *held[HTTP_CONNECTIONS_MAX];
    size_t held_count;
};

/* Logs its failure. `endpoint` must outlive the server. */
int http_start(struct http *http, struct loop *loop, struct endpoint *endpoint);
void http_stop(struct http *http);

/* `text` is copied. If it is NULL, for want of memory, the connection is closed. */
enum MHD_Result http_reply(struct MHD_Connection *connection, unsigned code, const char *type,
                           const char *text);
/* The same in two steps, for a response with more to it. http_send takes `response`, or NULL. */
struct MHD_Response *http_text(const char *text);
enum MHD_Result http_send(struct MHD_Connection *connection, unsigned code, const char *type,
                          struct MHD_Response *response);

/* Leave the request until http_release, which gives it to the handler again. */
enum MHD_Result http_hold(struct http *http, struct MHD_Connection *connection);
void http_release(struct http *http);
/* Go on with one connection that its handler has suspended itself. */
void http_resume(struct http *http, struct MHD_Connection *connection);

#define HTTP_TEXT "text/plain; charset=utf-8"
