#include "transport.h"

#include "websocket.h"

#include <limits.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

enum { MOVING_BYTES_MIN = 256 }; /* more than our own pings make */

struct transport {
    struct loop *loop;
    const struct broker_settings *broker;
    const struct transport_handlers *handlers;
    void *context;

    struct dial *dial;
    int fd;
    struct watch watch;
    bool awaits_tunnel;
    SSL *tls, *tls_to_come; /* the second while the tunnel is being opened */
    bool tls_wants_write;
    struct websocket *websocket;
    struct buffer unsent, received;
    bool is_open, is_dozing;
    uint64_t written;        /* to the socket, before TLS */
    int64_t taken_before;    /* of those by the network, when we last looked */
    bool had_waiting_before; /* likewise */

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
        transport_fail(transport, "the connection failed: %s; %s", strerror(error),
                       reason_remedy(error, "check the network"));
    else if (transport->awaits_tunnel)
        transport_fail(transport,
                       "the proxy closed the connection; check that it is an HTTP proxy");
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
        tls_explain(transport->tls, transport->broker, reason);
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
        transport->written += written;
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

struct buffer *transport_received(struct transport *transport)
{
    return &transport->received;
}

size_t transport_unsent(const struct transport *transport)
{
    return transport->unsent.size;
}

bool transport_is_moving(struct transport *transport)
{
    int in_kernel = 0;
    int64_t taken;
    bool is_moving;

    ioctl(transport->fd, SIOCOUTQ, &in_kernel);
    taken = (int64_t)transport->written - in_kernel;
    is_moving =
        transport->had_waiting_before && taken - transport->taken_before >= MOVING_BYTES_MIN;
    transport->taken_before = taken;
    transport->had_waiting_before = transport->unsent.size + in_kernel >= MOVING_BYTES_MIN;
    return is_moving;
}

static int begin_handshakes(struct transport *transport)
{
    const struct broker_address *address = &transport->broker->address;

    transport->awaits_tunnel = false;
    transport->tls = TAKE(transport->tls_to_come);
    if (transport->tls && !SSL_set_fd(transport->tls, transport->fd))
        return -ENOMEM;
    return address->websocket ? websocket_new(&transport->websocket, address, &transport->unsent)
                              : 0;
}

/* What the bytes carry goes to `received`. -EPROTO comes with the `reason`. */
static int unwrap(struct transport *transport, const uint8_t *bytes, size_t size,
                  char reason[REASON_SIZE])
{
    struct buffer *received = &transport->received;
    int r;

    if (transport->websocket)
        return websocket_receive(transport->websocket, bytes, size, received, reason);
    r = buffer_append(received, bytes, size);
    if (r < 0 || !transport->awaits_tunnel)
        return r;
    r = proxy_take_response(received, &transport->broker->proxy_address, reason);
    if (r == 0)
        return begin_handshakes(transport);
    return r == -EAGAIN ? 0 : r;
}

static void check_open(struct transport *transport)
{
    if (transport->is_open || has_failed(transport) || transport->awaits_tunnel ||
        in_handshake(transport) ||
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
    /* Else a broker that uses Nagle's algorithm holds its next packet for our delayed TCP ACK. */
    if (!transport->is_dozing)
        setsockopt(transport->fd, IPPROTO_TCP, TCP_QUICKACK, &(int){ 1 }, sizeof(int));
    r = unwrap(transport, bytes, size, reason);
    check_open(transport);
    if (transport->received.size > 0 && transport->is_open && !has_failed(transport))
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

    if (!in_handshake(transport) && (events != EPOLLOUT || transport->tls))
        receive(transport);
    if (in_handshake(transport) && !has_failed(transport))
        tls_result(transport, SSL_do_handshake(transport->tls));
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

static void on_dialled(void *context, const struct dialled *dialled)
{
    struct transport *transport = context;
    const struct broker_settings *broker = transport->broker;
    int r;

    transport->dial = NULL;
    transport->fd = dialled->fd;
    transport->tls_to_come = dialled->tls;
    if (dialled->fd < 0) {
        transport_fail(transport, "%s", dialled->reason);
        return;
    }
    transport->awaits_tunnel = broker->proxy_address.port != 0;
    r = transport->awaits_tunnel
            ? proxy_request(&transport->unsent, &broker->proxy_address, &broker->address)
            : begin_handshakes(transport);
    if (r == 0)
        r = watch_start(&transport->watch, transport->loop, transport->fd, EPOLLOUT, on_socket);
    if (r < 0)
        fail_with_errno(transport, -r);
    else
        transport->handlers->on_connected(transport->context, dialled);
}

int transport_open(struct transport **result, struct loop *loop,
                   const struct broker_settings *broker, unsigned first_address,
                   const struct transport_handlers *handlers, void *context)
{
    struct transport *transport = malloc(sizeof *transport);
    int r;

    if (!transport)
        return -ENOMEM;
    *transport = (struct transport){
        .loop = loop, .broker = broker, .handlers = handlers, .context = context, .fd = -1
    };
    timer_init(&transport->closing, loop, on_closing);
    r = dial_start(&transport->dial, loop, broker, first_address, on_dialled, transport);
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
    if (transport->tls || transport->tls_to_come)
        SSL_free(transport->tls ? transport->tls : transport->tls_to_come);
    close_fd(&transport->fd);
    buffer_free(&transport->unsent);
    buffer_free(&transport->received);
    free(transport);
}
