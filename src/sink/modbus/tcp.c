/* Listens, and decides who may connect. */
#include "tcp.h"

#include "connection.h"

#define RETRY_PERIOD SEC

struct mb_tcp {
    const struct mb_tcp_settings *settings;
    char name[INET6_ADDRSTRLEN + sizeof "[]:65535"];
    int fd;
    int error; /* why it does not listen, or 0 */
    struct watch watch;
    struct timer retry;
    struct mb_connections connections;
    uint64_t accepted, not_allowed;
};

static const char *remedy(int error)
{
    switch (error) {
    case -EADDRINUSE:
        return "another program has that port; stop it, or choose another port";
    case -EACCES:
        return "a port below 1024 needs CAP_NET_BIND_SERVICE, which sensorgw.service grants; "
               "otherwise choose a higher port";
    case -EADDRNOTAVAIL:
        return "this computer does not have that address; set listen to one that it has, or to "
               "\"0.0.0.0\"";
    default:
        return strerror(-error);
    }
}

static char *format_problem(char text[DEVICE_PROBLEM_SIZE], const struct mb_tcp *tcp)
{
    snprintf(text, DEVICE_PROBLEM_SIZE, "cannot listen on %s: %s", tcp->name, remedy(tcp->error));
    return text;
}
#define PROBLEM_TEXT(tcp) format_problem((char[DEVICE_PROBLEM_SIZE]){ 0 }, tcp)

static void fail(struct mb_tcp *tcp, int error)
{
    bool news = error != tcp->error;

    tcp->error = error;
    if (news)
        log_error("modbus", "%s", PROBLEM_TEXT(tcp));
    watch_stop(&tcp->watch);
    timer_start_aligned(&tcp->retry, RETRY_PERIOD);
}

static void admit(struct mb_tcp *tcp, int fd, const struct mb_address *address)
{
    int r;

    if (!mb_tcp_allows(tcp->settings, address)) {
        log_warning("modbus", "refused a connection from %s, which is not in modbus.tcp.allow",
                    MB_ADDRESS_TEXT(address));
        tcp->not_allowed++;
        close(fd);
        return;
    }
    r = mb_connections_add(&tcp->connections, fd, address);
    if (r < 0) {
        log_errno(r, "modbus", "cannot serve %s", MB_ADDRESS_TEXT(address));
        return;
    }
    tcp->accepted++;
    mb_connections_trim(&tcp->connections, tcp->settings->max_masters);
}

static void on_listener(struct watch *watch, uint32_t events)
{
    struct mb_tcp *tcp = CONTAINER_OF(watch, struct mb_tcp, watch);
    union mb_socket_address from = { .v6 = { 0 } };
    int fd = accept4(tcp->fd, &from.any, &(socklen_t){ sizeof from }, SOCK_NONBLOCK | SOCK_CLOEXEC);
    struct mb_address address = mb_address_of(&from);

    if (fd >= 0)
        admit(tcp, fd, &address);
    else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
        fail(tcp, -errno); /* the caller stays in the queue, and would keep the loop spinning */
}

/* Returns the socket. */
static int open_listener(const struct mb_tcp_settings *settings)
{
    union mb_socket_address local;
    socklen_t size = mb_address_to_socket(&settings->address, settings->port, &local);
    AUTO_CLOSE int fd = socket(local.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -errno;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
    if (local.any.sa_family == AF_INET6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){ 0 }, sizeof(int));
    if (bind(fd, &local.any, size) < 0 || listen(fd, SOMAXCONN) < 0)
        return -errno;
    return take_fd(&fd);
}

static void start_listening(struct timer *retry)
{
    struct mb_tcp *tcp = CONTAINER_OF(retry, struct mb_tcp, retry);
    int r = tcp->fd >= 0 ? tcp->fd : open_listener(tcp->settings);

    if (r >= 0) {
        tcp->fd = r;
        r = watch_start(&tcp->watch, retry->loop, tcp->fd, EPOLLIN, on_listener);
    }
    if (r < 0) {
        fail(tcp, r);
        return;
    }
    tcp->error = 0;
    log_info("modbus", "listening on %s", tcp->name);
}

static struct mb_tcp *tcp_new(struct loop *loop, struct mb_slave *slave,
                              const struct mb_tcp_settings *settings)
{
    struct mb_tcp *tcp = malloc(sizeof *tcp);

    if (!tcp)
        return NULL;
    section_hold(&settings->section);
    *tcp = (struct mb_tcp){ .settings = settings, .fd = -1 };
    snprintf(tcp->name, sizeof tcp->name, strchr(settings->listen, ':') ? "[%s]:%d" : "%s:%d",
             settings->listen, settings->port);
    mb_connections_init(&tcp->connections, loop, slave);
    timer_init(&tcp->retry, loop, start_listening);
    start_listening(&tcp->retry);
    return tcp;
}

static void update(struct mb_tcp *tcp, const struct mb_tcp_settings *settings)
{
    section_hold(&settings->section);
    section_release(&tcp->settings->section);
    tcp->settings = settings;
    mb_connections_filter(&tcp->connections, settings);
    mb_connections_trim(&tcp->connections, settings->max_masters);
}

int mb_tcp_configure(struct mb_tcp **tcp, struct loop *loop, struct mb_slave *slave,
                     const struct mb_tcp_settings *settings)
{
    const struct mb_tcp_settings *old = *tcp ? (*tcp)->settings : NULL;

    if (old && old->port == settings->port &&
        IN6_ARE_ADDR_EQUAL(&old->address.ip, &settings->address.ip)) {
        update(*tcp, settings);
        return 0;
    }
    mb_tcp_free(*tcp);
    *tcp = tcp_new(loop, slave, settings);
    return *tcp ? 0 : -ENOMEM;
}

void mb_tcp_free(struct mb_tcp *tcp)
{
    if (!tcp)
        return;
    mb_connections_close(&tcp->connections);
    timer_stop(&tcp->retry);
    watch_stop(&tcp->watch);
    close_fd(&tcp->fd);
    section_release(&tcp->settings->section);
    free(tcp);
}

void mb_tcp_report(const struct mb_tcp *tcp, cJSON *outputs)
{
    const struct mb_connections *connections = &tcp->connections;
    cJSON *part = sink_report_part(outputs, "modbus", tcp->name, tcp->error ? "down" : "listening");

    if (tcp->error)
        cJSON_AddStringToObject(part, "problem", PROBLEM_TEXT(tcp));
    mb_tally_report(&connections->tally, part);
    json_add_count(part, "counters", "connections", tcp->accepted);
    json_add_count(part, "drops", "not_allowed", tcp->not_allowed);
    json_add_count(part, "drops", "evicted", connections->evicted);
    json_add_count(part, "drops", "bad_frames", connections->bad_frames);
    json_add_count(part, "drops", "replies_unsent", connections->replies_unsent);
    json_add_count(part, "details", "masters", connections->count);
}
