/*
 * The history over HTTP. Each request is passed to the daemon's history socket, and the answer is
 * streamed a page at a time, so neither a slow daemon nor a slow browser holds up anything else.
 */
#pragma once

#include "download.h"
#include "http.h"

struct inquiries {
    struct http *http;
    struct loop *loop;
    char *path;                /* of the socket */
    TAILQ_HEAD(, inquiry) all; /* in the order of their turns */
};

/* Finds the history socket beside the view socket. 0 or -ENOMEM. */
int inquiries_start(struct inquiries *inquiries, struct http *http, struct loop *loop,
                    const char *view_path);
/* Call it before http_stop, which then has them forgotten. */
void inquiries_stop(struct inquiries *inquiries);

/* As an http_handler. */
enum MHD_Result inquiries_serve(struct inquiries *inquiries, struct MHD_Connection *connection,
                                const struct download *download);
/* The connection's request is over, however it ended. Harmless if it was no inquiry. */
void inquiries_forget(struct inquiries *inquiries, struct MHD_Connection *connection);
