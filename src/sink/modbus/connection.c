/*
 * A request costs three system calls: the loop's wait, one recv, and libmodbus's send straight to
 * the master. libmodbus cannot resume a short send, so it is called only while the socket is sure
 * to have room: a writable socket has a third of its buffer free, which holds REPLIES_PER_CHECK
 * replies with the kernel's overhead. A master that does not read is simply not read from.
 */
#include "connection.h"

#include <netinet/tcp.h>
#include <poll.h>

enum { SEND_BUFFER_SIZE = 64 * 1024, REPLIES_PER_CHECK = 16 };

/* Its ready list outlives its connections, since many masters connect anew for each request. */
struct host {
    struct in6_addr address;
    char name[INET6_ADDRSTRLEN];
    unsigned connections;
    struct mb_master master;
    TAILQ_ENTRY(host) entry;
};

struct mb_connection {
    struct mb_connections *all;
    struct host *host;
    struct watch watch;
    unsigned room; /* for so many replies */
    bool speaks_tcp;
    TAILQ_ENTRY(mb_connection) entry;
    size_t size;
    uint8_t input[MB_TCP_FRAME_MAX]; /* small, so that a flood of requests gets short turns */
};

static void forget_host(struct mb_connections *all, struct host *host)
{
    assert(host->connections == 0);
    TAILQ_REMOVE(&all->hosts, host, entry);
    all->host_count--;
    free(host);
}

static struct host *find_host(struct mb_connections *all, const struct in6_addr *address)
{
    struct host *host, *unused = NULL;

    TAILQ_FOREACH (host, &all->hosts, entry) {
        if (IN6_ARE_ADDR_EQUAL(&host->address, address)) {
            TAILQ_REMOVE(&all->hosts, host, entry);
            TAILQ_INSERT_TAIL(&all->hosts, host, entry);
            return host;
        }
        if (!unused && host->connections == 0)
            unused = host;
    }
    if (unused && all->host_count >= MB_MASTERS_MAX)
        forget_host(all, unused);
    host = calloc(1, sizeof *host);
    if (!host)
        return NULL;
    host->address = *address;
    ip_format(host->name, address);
    TAILQ_INSERT_TAIL(&all->hosts, host, entry);
    all->host_count++;
    return host;
}

static void hang_up(struct mb_connections *all, struct mb_connection *connection)
{
    watch_stop(&connection->watch);
    close(connection->watch.fd);
    connection->host->connections--;
    TAILQ_REMOVE(&all->open, connection, entry);
    all->count--;
    free(connection);
}

static bool has_room(struct mb_connection *connection)
{
    struct pollfd socket = { .fd = connection->watch.fd, .events = POLLOUT };

    if (connection->room == 0 && poll(&socket, 1, 0) > 0)
        connection->room = REPLIES_PER_CHECK;
    return connection->room > 0;
}

static int answer(struct mb_connection *connection, const struct mb_frame *request)
{
    struct mb_connections *all = connection->all;
    struct mb_peer peer = { connection->host->name, &connection->host->master, &all->tally };
    int r =
        mb_slave_serve_tcp(all->slave, request, &peer, loop_now(all->loop), connection->watch.fd);

    assert(connection->room > 0);
    connection->room--;
    connection->speaks_tcp = true;
    all->replies_unsent += r < 0;
    TAILQ_REMOVE(&all->open, connection, entry);
    TAILQ_INSERT_TAIL(&all->open, connection, entry);
    return r;
}

static int reject(struct mb_connection *connection, enum mb_transport transport)
{
    static const char *const faults[] = {
        [MB_RTU] = "Modbus RTU frames; set the master to Modbus TCP, not RTU over TCP",
        [MB_ASCII] = "Modbus ASCII frames; set the master to Modbus TCP, not ASCII over TCP",
        [MB_TCP] = "something other than Modbus TCP; check that it is not set to RTU over TCP",
    };

    connection->all->bad_frames++;
    log_warning("modbus", "closed the connection from %s, which sent %s", connection->host->name,
                faults[transport]);
    return -EBADMSG;
}

/* Answer the whole requests for which there is room, and wait for more of whichever ran out. */
static int serve(struct mb_connection *connection)
{
    enum mb_transport transport =
        connection->speaks_tcp ? MB_TCP : mb_transport_of(connection->input, connection->size);
    struct mb_frame request;
    int size;

    if (transport != MB_TCP)
        return reject(connection, transport);
    while ((size = mb_frame_parse(MB_TCP, connection->input, connection->size, 0, &request)) > 0 &&
           has_room(connection)) {
        int r = answer(connection, &request);

        if (r < 0)
            return r;
        connection->size -= (size_t)size;
        memmove(connection->input, connection->input + size, connection->size);
    }
    if (size < 0)
        return reject(connection, MB_TCP);
    watch_change(&connection->watch, size > 0 ? EPOLLOUT : EPOLLIN);
    return 0;
}

static int receive(struct mb_connection *connection)
{
    ssize_t size = recv(connection->watch.fd, connection->input + connection->size,
                        sizeof connection->input - connection->size, 0);

    if (size < 0)
        return errno == EAGAIN ? 0 : -errno;
    connection->size += (size_t)size;
    return size == 0 ? -ECONNRESET : 0;
}

static void on_socket(struct watch *watch, uint32_t events)
{
    struct mb_connection *connection = CONTAINER_OF(watch, struct mb_connection, watch);

    if ((watch->events == EPOLLIN && receive(connection) < 0) || serve(connection) < 0)
        hang_up(connection->all, connection);
}

int mb_connections_add(struct mb_connections *all, int fd, const struct in6_addr *address)
{
    AUTO_CLOSE int owned = fd;
    AUTO_FREE struct mb_connection *connection = calloc(1, sizeof *connection);
    struct host *host = find_host(all, address);
    int r;

    if (!connection || !host)
        return -ENOMEM;
    setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){ SEND_BUFFER_SIZE }, sizeof(int));
    setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &(int){ 1 }, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
    *connection = (struct mb_connection){ .all = all, .host = host, .room = REPLIES_PER_CHECK };
    r = watch_start(&connection->watch, all->loop, fd, EPOLLIN, on_socket);
    if (r < 0)
        return r;
    host->connections++;
    all->count++;
    TAILQ_INSERT_TAIL(&all->open, connection, entry);
    connection = NULL;
    take_fd(&owned);
    return 0;
}

void mb_connections_trim(struct mb_connections *all, size_t limit)
{
    while (all->count > limit) {
        struct mb_connection *idlest = TAILQ_FIRST(&all->open);

        log_warning("modbus",
                    "closed the longest idle connection, from %s, to make room; raise max_masters "
                    "if that master is in use",
                    idlest->host->name);
        all->evicted++;
        hang_up(all, idlest);
    }
}

void mb_connections_filter(struct mb_connections *all, const struct mb_tcp_settings *settings)
{
    struct mb_connection *connection;

    TAILQ_FOREACH_SAFE (connection, &all->open, entry)
        if (!mb_tcp_allows(settings, &connection->host->address))
            hang_up(all, connection);
}

void mb_connections_init(struct mb_connections *all, struct loop *loop, struct mb_slave *slave)
{
    *all = (struct mb_connections){ .loop = loop, .slave = slave };
    TAILQ_INIT(&all->open);
    TAILQ_INIT(&all->hosts);
}

void mb_connections_close(struct mb_connections *all)
{
    while (!TAILQ_EMPTY(&all->open))
        hang_up(all, TAILQ_FIRST(&all->open));
    while (!TAILQ_EMPTY(&all->hosts))
        forget_host(all, TAILQ_FIRST(&all->hosts));
}
