/* Listens, and decides who may connect. */
#include "tcp.h"

#include "connection.h"
#include "io/listener.h"

struct mb_tcp {
    const struct mb_tcp_settings *settings;
    char name[INET6_ADDRSTRLEN + sizeof "[]:65535"];
    struct listener listener;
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
    snprintf(text, DEVICE_PROBLEM_SIZE, "cannot listen on %s: %s", tcp->name,
             remedy(tcp->listener.error));
    return text;
}
#define PROBLEM_TEXT(tcp) format_problem((char[DEVICE_PROBLEM_SIZE]){ 0 }, tcp)

static void on_change(struct listener *listener)
{
    const struct mb_tcp *tcp = CONTAINER_OF(listener, struct mb_tcp, listener);

    if (listener->error)
        log_error("modbus", "%s", PROBLEM_TEXT(tcp));
    else
        log_info("modbus", "listening on %s", tcp->name);
}

static void admit(struct listener *listener, int fd)
{
    struct mb_tcp *tcp = CONTAINER_OF(listener, struct mb_tcp, listener);
    struct in6_addr peer = ip_of(&listener->peer);
    int r;

    if (!mb_tcp_allows(tcp->settings, &peer)) {
        log_warning("modbus", "refused a connection from %s, which is not in modbus.tcp.allow",
                    IP_TEXT(&peer));
        tcp->not_allowed++;
        close(fd);
        return;
    }
    r = mb_connections_add(&tcp->connections, fd, &peer);
    if (r < 0) {
        log_errno(r, "modbus", "cannot serve %s", IP_TEXT(&peer));
        return;
    }
    tcp->accepted++;
    mb_connections_trim(&tcp->connections, tcp->settings->max_masters);
}

static struct mb_tcp *tcp_new(struct loop *loop, struct mb_slave *slave,
                              const struct mb_tcp_settings *settings)
{
    struct mb_tcp *tcp = malloc(sizeof *tcp);

    if (!tcp)
        return NULL;
    section_hold(&settings->section);
    *tcp = (struct mb_tcp){ settings, .listener = { admit, on_change } };
    tcp->listener.local = ip_with_port(&settings->address, settings->port);
    snprintf(tcp->name, sizeof tcp->name, strchr(settings->listen, ':') ? "[%s]:%d" : "%s:%d",
             settings->listen, settings->port);
    mb_connections_init(&tcp->connections, loop, slave);
    listener_run(&tcp->listener, loop, -1);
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
        IN6_ARE_ADDR_EQUAL(&old->address, &settings->address)) {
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
    listener_stop(&tcp->listener);
    section_release(&tcp->settings->section);
    free(tcp);
}

void mb_tcp_report(const struct mb_tcp *tcp, cJSON *outputs)
{
    const struct mb_connections *connections = &tcp->connections;
    bool is_down = tcp->listener.error != 0;
    cJSON *part = sink_report_part(outputs, "modbus", tcp->name, is_down ? "down" : "listening");

    if (is_down)
        cJSON_AddStringToObject(part, "problem", PROBLEM_TEXT(tcp));
    mb_tally_report(&connections->tally, part);
    json_add_count(part, "counters", "connections", tcp->accepted);
    json_add_count(part, "drops", "not_allowed", tcp->not_allowed);
    json_add_count(part, "drops", "evicted", connections->evicted);
    json_add_count(part, "drops", "bad_frames", connections->bad_frames);
    json_add_count(part, "drops", "replies_unsent", connections->replies_unsent);
    json_add_count(part, "details", "masters", connections->count);
}
