#include "endpoint.h"

#include "io/listener.h"
#include "io/log.h"

#include <netdb.h>
#include <strings.h>

/* Copy the host that `text` begins with. Returns what follows it, or NULL if it is malformed. */
static const char *take_host(const char *text, char *host, size_t size)
{
    bool bracketed = text[0] == '[';
    size_t length = strcspn(text += bracketed, bracketed ? "]" : ":");

    if (length == 0 || length >= size || (bracketed && !text[length]))
        return NULL;
    snprintf(host, size, "%.*s", (int)length, text);
    return text + length + bracketed;
}

static bool is_number(const char *text)
{
    return text[0] && !text[strspn(text, "0123456789")];
}

int endpoint_parse(struct endpoint *endpoint, const char *text)
{
    *endpoint = (struct endpoint){ "127.0.0.1" };
    if (!is_number(text)) {
        text = take_host(text, endpoint->host, sizeof endpoint->host);
        if (!text || *text++ != ':' || !is_number(text))
            return -EINVAL;
    }
    if (strtoul(text, NULL, 10) > UINT16_MAX)
        return -EINVAL;
    endpoint->port = (unsigned)strtoul(text, NULL, 10);
    return 0;
}

static int listen_at(struct endpoint *endpoint, const struct addrinfo *address)
{
    union socket_address local = { .v6 = { 0 } };
    struct in6_addr ip;
    int fd;

    memcpy(&local, address->ai_addr, MIN(address->ai_addrlen, sizeof local));
    fd = tcp_listen(&local);
    if (fd < 0)
        return fd;
    getsockname(fd, &local.any, &(socklen_t){ sizeof local });
    ip = ip_of(&local);
    endpoint->port = ntohs(local.v4.sin_port); /* IPv6 has it in the same place */
    endpoint->is_loopback = ip_is_loopback(&ip);
    return fd;
}

int endpoint_open(struct endpoint *endpoint)
{
    const struct addrinfo hints = { .ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM };
    struct addrinfo *found;
    char port[8];
    int fd = -EADDRNOTAVAIL, r;

    snprintf(port, sizeof port, "%u", endpoint->port);
    r = getaddrinfo(endpoint->host, port, &hints, &found);
    if (r != 0) {
        log_error(NULL, "cannot listen on %s: %s; give --listen an address of this machine",
                  endpoint->host, gai_strerror(r));
        return fd;
    }
    for (const struct addrinfo *next = found; next && fd < 0 && fd != -EADDRINUSE;
         next = next->ai_next)
        fd = listen_at(endpoint, next);
    freeaddrinfo(found);
    if (fd < 0)
        log_error(NULL, "cannot listen on port %s of %s: %s; give --listen %s", port,
                  endpoint->host, strerror(-fd),
                  fd == -EADDRINUSE ? "another port"
                  : fd == -EACCES   ? "a port above 1023"
                                    : "an address of this machine");
    return fd;
}

bool endpoint_admits(const struct endpoint *endpoint, const char *host)
{
    char name[sizeof endpoint->host];
    struct in6_addr address;

    if (!endpoint->is_loopback || !host)
        return true;
    return take_host(host, name, sizeof name) &&
           (strcasecmp(name, endpoint->host) == 0 || ip_parse(name, &address) == 0);
}
