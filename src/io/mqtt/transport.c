#include "transport.h"

#include "dial.h"
#include "websocket.h"

#include <limits.h>
#include <openssl/err.h>
#include <stdarg.h>
#include <sys/socket.h>

struct transport {
    struct loop *loop;
    const struct transport_handlers *handlers;
    void *context;

    struct dial *dial;
    int fd;
    struct watch watch;
    SSL *tls;
    bool tls_wants_write;
    struct websocket *websocket;
    struct buffer unsent, received;
    bool is_open, is_dozing;

    struct timer closing;
    char reason[REASON_SIZE];
    bool by_peer;
};

static bool has_failed(const struct transport *transport)
{
    return transport->reason[0] != '\0';
}

void transport_fail(struct transport *transport, const char *format, ...)
{
    va_list arguments;

    if (has_failed(transport))
        return;
    va_start(arguments, format);
    vsnprintf(transport->reason, sizeof transport->reason, format, arguments);
    va_end(arguments);
    dial_cancel(TAKE(transport->dial));
    watch_stop(&transport->watch);
    timer_start_soon(&transport->closing);
}

static void on_closing(struct timer *timer)
{
    struct transport *transport = CONTAINER_OF(timer, struct transport, closing);
    char reason[REASON_SIZE];

    memcpy(reason, transport->reason, sizeof reason);
    transport->handlers->on_closed(transport->context, reason, transport->by_peer);
}

/* `error` is 0 for an orderly close. */
static void fail_with_errno(struct transport *transport, int error)
{
    bool by_peer = error == 0 || error == ECONNRESET || error == EPIPE;

    if (has_failed(transport))
        return;
    transport->by_peer = by_peer;
    if (!by_peer)
        transport_fail(transport, "the connection failed: %s", strerror(error));
    else if (transport->is_open)
        transport_fail(transport, "it closed the connection");
    else
        transport_fail(transport, "it closed the connection in the handshake; check that the url's "
                                  "scheme fits that port");
}

/* These turn a call's result into a count of bytes. It is 0 to wait, and after a failure. */

static size_t socket_result(struct transport *transport, ssize_t result)
{
    if (result > 0)
        return (size_t)result;
    if (result == 0 || errno != EAGAIN)
        fail_with_errno(transport, result == 0 ? 0 : errno);
    return 0;
}

static size_t tls_result(struct transport *transport, int result)
{
    int error = errno, kind = SSL_get_error(transport->tls, result);
    char reason[REASON_SIZE];

    transport->tls_wants_write = kind == SSL_ERROR_WANT_WRITE;
    if (kind == SSL_ERROR_SSL) {
        tls_explain(transport->tls, reason);
        transport_fail(transport, "%s", reason);
    } else if (kind == SSL_ERROR_SYSCALL || kind == SSL_ERROR_ZERO_RETURN) {
        ERR_clear_error();
        fail_with_errno(transport, kind == SSL_ERROR_SYSCALL ? error : 0);
    }
    return result > 0 ? (size_t)result : 0;
}

static size_t write_some(struct transport *transport, const void *bytes, size_t size)
{
    if (transport->tls)
        return tls_result(transport, SSL_write(transport->tls, bytes, (int)MIN(size, INT_MAX)));
    return socket_result(transport, send(transport->fd, bytes, size, MSG_NOSIGNAL));
}

static size_t read_some(struct transport *transport, void *bytes, size_t size)
{
    if (transport->tls)
        return tls_result(transport, SSL_read(transport->tls, bytes, (int)size));
    return socket_result(transport, recv(transport->fd, bytes, size, 0));
}

static bool in_handshake(const struct transport *transport)
{
    return transport->tls && !SSL_is_init_finished(transport->tls);
}

static void flush(struct transport *transport)
{
    struct buffer *unsent = &transport->unsent;
    size_t written = 1;
    bool blocked;

    while (unsent->size > 0 && written > 0 && !has_failed(transport) && !in_handshake(transport)) {
        written = write_some(transport, unsent->data, unsent->size);
        buffer_consume(unsent, written);
    }
    blocked = transport->tls ? transport->tls_wants_write : unsent->size > 0;
    watch_change(&transport->watch,
                 (transport->is_dozing ? EPOLLRDHUP : EPOLLIN) | (blocked ? EPOLLOUT : 0));
}

void transport_send(struct transport *transport, const void *bytes, size_t size)
{
    int r = transport->websocket ? websocket_send(transport->websocket, bytes, size)
                                 : buffer_append(&transport->unsent, bytes, size);

    if (r < 0)
        fail_with_errno(transport, -r);
    flush(transport);
}

size_t transport_unsent(const struct transport *transport)
{
    return transport->unsent.size;
}

static void check_open(struct transport *transport)
{
    if (transport->is_open || has_failed(transport) || in_handshake(transport) ||
        (transport->websocket && !websocket_is_open(transport->websocket)))
        return;
    transport->is_open = true;
    transport->handlers->on_open(transport->context);
}

/* One read for each wake-up, so that no broker starves the rest. It holds a whole TLS record. */
static bool receive(struct transport *transport)
{
    uint8_t bytes[SSL3_RT_MAX_PLAIN_LENGTH];
    size_t size = read_some(transport, bytes, sizeof bytes);
    char reason[REASON_SIZE];
    int r;

    if (size == 0)
        return false;
    r = transport->websocket
            ? websocket_receive(transport->websocket, bytes, size, &transport->received, reason)
            : buffer_append(&transport->received, bytes, size);
    check_open(transport);
    if (transport->received.size > 0 && !has_failed(transport))
        transport->handlers->on_data(transport->context, &transport->received);
    if (r == -EPROTO)
        transport_fail(transport, "%s", reason);
    else if (r < 0)
        fail_with_errno(transport, -r);
    return !has_failed(transport);
}

static void on_socket(struct watch *watch, uint32_t events)
{
    struct transport *transport = CONTAINER_OF(watch, struct transport, watch);

    if (in_handshake(transport))
        tls_result(transport, SSL_do_handshake(transport->tls));
    else if (events != EPOLLOUT || transport->tls)
        receive(transport);
    check_open(transport);
    flush(transport);
}

void transport_doze(struct transport *transport, bool doze)
{
    transport->is_dozing = doze;
    flush(transport);
}

void transport_poll(struct transport *transport)
{
    /* TLS gives one record at a time, and a record may be a single acknowledgement. */
    for (int reads = transport->tls ? 64 : 1; reads > 0; reads--)
        if (has_failed(transport) || !receive(transport))
            break;
    flush(transport);
}

static void on_dialled(void *context, int fd, SSL *tls, const char *reason)
{
    struct transport *transport = context;
    int r;

    transport->dial = NULL;
    transport->fd = fd;
    transport->tls = tls;
    if (fd < 0) {
        transport_fail(transport, "%s", reason);
        return;
    }
    r = tls && !SSL_set_fd(tls, fd)
            ? -ENOMEM
            : watch_start(&transport->watch, transport->loop, fd, EPOLLOUT, on_socket);
    if (r < 0)
        fail_with_errno(transport, -r);
    else
        transport->handlers->on_connected(transport->context);
}

int transport_open(struct transport **result, struct loop *loop,
                   const struct broker_settings *broker, const struct transport_handlers *handlers,
                   void *context)
{
    struct transport *transport = malloc(sizeof *transport);
    int r = 0;

    if (!transport)
        return -ENOMEM;
    *transport =
        (struct transport){ .loop = loop, .handlers = handlers, .context = context, .fd = -1 };
    timer_init(&transport->closing, loop, on_closing);
    if (broker->address.websocket)
        r = websocket_new(&transport->websocket, &broker->address, &transport->unsent);
    if (r == 0)
        r = dial_start(&transport->dial, loop, broker, on_dialled, transport);
    if (r < 0)
        transport_free(transport);
    else
        *result = transport;
    return r;
}

void transport_free(struct transport *transport)
{
    if (!transport)
        return;
    dial_cancel(transport->dial);
    timer_stop(&transport->closing);
    watch_stop(&transport->watch);
    websocket_free(transport->websocket);
    if (transport->tls)
        SSL_free(transport->tls);
    close_fd(&transport->fd);
    buffer_free(&transport->unsent);
    buffer_free(&transport->received);
    free(transport);
}
