#include "http.h"

#include "io/log.h"

enum {
    CONNECTIONS_FROM_ONE_MAX = 96, /* so that one address cannot shut out the others */
    IDLE_TIMEOUT_S = 10,           /* idle browsers must not use the connections up */
    REQUEST_BYTES_MAX = 32 * 1024,
};

static const char *const headers[][2] = {
    { "Allow", "GET, HEAD" },
    { "Cache-Control", "no-store" },
    { "Content-Security-Policy",
      "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
      "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
      "require-trusted-types-for 'script'" },
    { "Cross-Origin-Resource-Policy", "same-origin" },
    { "Referrer-Policy", "no-referrer" },
    { "X-Content-Type-Options", "nosniff" },
};

struct MHD_Response *http_text(const char *text)
{
    return text ? MHD_create_response_from_buffer(strlen(text), (char *)text, MHD_RESPMEM_MUST_COPY)
                : NULL;
}

enum MHD_Result http_send(struct MHD_Connection *connection, unsigned code, const char *type,
                          struct MHD_Response *response)
{
    bool ok = response && MHD_add_response_header(response, "Content-Type", type);

    for (size_t i = 0; ok && i < ARRAY_SIZE(headers); i++)
        ok = MHD_add_response_header(response, headers[i][0], headers[i][1]);
    ok = ok && MHD_queue_response(connection, code, response);
    if (response)
        MHD_destroy_response(response);
    return ok ? MHD_YES : MHD_NO;
}

enum MHD_Result http_reply(struct MHD_Connection *connection, unsigned code, const char *type,
                           const char *text)
{
    return http_send(connection, code, type, http_text(text));
}

enum MHD_Result http_hold(struct http *http, struct MHD_Connection *connection)
{
    if (http->held_count == ARRAY_SIZE(http->held))
        return MHD_NO;
    http->held[http->held_count++] = connection;
    MHD_suspend_connection(connection);
    return MHD_YES;
}

void http_resume(struct http *http, struct MHD_Connection *connection)
{
    MHD_resume_connection(connection);
    timer_start_soon(&http->resumed);
}

void http_release(struct http *http)
{
    while (http->held_count > 0)
        http_resume(http, http->held[--http->held_count]);
}

/* Called once the headers are in, for each piece of a body, and then until there is an answer. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *body, size_t *body_size, void **seen)
{
    struct http *http = context;

    if (!streq(method, "GET") && !streq(method, "HEAD"))
        return http_reply(connection, MHD_HTTP_METHOD_NOT_ALLOWED, HTTP_TEXT,
                          "This server is read-only: use GET or HEAD.\n");
    if (!*seen) { /* an answer as early as this would close the connection */
        *seen = http;
        return MHD_YES;
    }
    if (*body_size > 0)
        return MHD_NO;
    if (!endpoint_admits(http->endpoint,
                         MHD_lookup_connection_value(connection, MHD_HEADER_KIND, "Host")))
        return http_reply(connection, MHD_HTTP_FORBIDDEN, HTTP_TEXT,
                          "On loopback, ask for this server as localhost or by its address. A "
                          "proxy must send one of those as Host.\n");
    return http->on_request(http, connection, path);
}

static void on_completed(void *context, struct MHD_Connection *connection, void **seen,
                         enum MHD_RequestTerminationCode code)
{
    struct http *http = context;

    http->on_done(http, connection);
}

static bool is_full(const struct http *http)
{
    return MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_CURRENT_CONNECTIONS)
               ->num_connections >= HTTP_CONNECTIONS_MAX;
}

static void run(struct http *http)
{
    MHD_UNSIGNED_LONG_LONG wait_ms;
    bool was_full = is_full(http);

    MHD_run(http->daemon);
    /* The library listens again only in the run after the one that made room. */
    if (was_full && !is_full(http))
        timer_start_soon(&http->timer);
    else if (MHD_get_timeout(http->daemon, &wait_ms))
        timer_start(&http->timer, (int64_t)MIN(wait_ms, 60000) * MSEC);
    else
        timer_stop(&http->timer);
}

static void on_ready(struct watch *watch, uint32_t events)
{
    run(CONTAINER_OF(watch, struct http, watch));
}

static void on_timer(struct timer *timer)
{
    run(CONTAINER_OF(timer, struct http, timer));
}

static void on_resumed(struct timer *timer)
{
    run(CONTAINER_OF(timer, struct http, resumed));
}

int http_start(struct http *http, struct loop *loop, struct endpoint *endpoint)
{
    int fd = endpoint_open(endpoint), r;
    struct MHD_OptionItem options[] = {
        { MHD_OPTION_LISTEN_SOCKET, fd },
        { MHD_OPTION_CONNECTION_LIMIT, HTTP_CONNECTIONS_MAX },
        { MHD_OPTION_PER_IP_CONNECTION_LIMIT,
          endpoint->is_loopback ? 0 : CONNECTIONS_FROM_ONE_MAX },
        { MHD_OPTION_CONNECTION_TIMEOUT, IDLE_TIMEOUT_S },
        { MHD_OPTION_CONNECTION_MEMORY_LIMIT, REQUEST_BYTES_MAX },
        { MHD_OPTION_END },
    };

    if (fd < 0)
        return fd;
    http->endpoint = endpoint;
    timer_init(&http->resumed, loop, on_resumed);
    timer_init(&http->timer, loop, on_timer);
    http->daemon = MHD_start_daemon(MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, NULL, NULL,
                                    on_request, http, MHD_OPTION_NOTIFY_COMPLETED, on_completed,
                                    http, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (!http->daemon)
        return log_errno(errno ? errno : EIO, NULL, "cannot start the web server");
    r = watch_start(&http->watch, loop,
                    MHD_get_daemon_info(http->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, EPOLLIN,
                    on_ready);
    return r < 0 ? log_errno(r, NULL, "cannot start the web server") : 0;
}

void http_stop(struct http *http)
{
    if (!http->daemon)
        return;
    http_release(http); /* the library cannot stop with a connection suspended */
    timer_stop(&http->timer);
    timer_stop(&http->resumed);
    watch_stop(&http->watch);
    MHD_stop_daemon(TAKE(http->daemon));
}
