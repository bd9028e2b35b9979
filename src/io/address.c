#include "io/address.h"

#include <ctype.h>
#include <strings.h>

enum { V4_AT = 12 }; /* the byte at which an IPv4 address starts */

static struct in6_addr from_v4(struct in_addr v4)
{
    return (struct in6_addr){ .s6_addr32 = { 0, 0, htonl(0xFFFF), v4.s_addr } };
}

int ip_parse(const char *text, struct in6_addr *ip)
{
    struct in_addr v4;

    if (inet_pton(AF_INET, strcasecmp(text, "localhost") == 0 ? "127.0.0.1" : text, &v4) == 1) {
        *ip = from_v4(v4);
        return 0;
    }
    return inet_pton(AF_INET6, text, ip) == 1 ? 0 : -EINVAL;
}

int ip_network_parse(const char *text, struct ip_network *network)
{
    const char *slash = strchrnul(text, '/');
    char base[INET6_ADDRSTRLEN + 1], *end;
    unsigned long bits, prefix;

    snprintf(base, sizeof base, "%.*s", (int)(slash - text), text);
    network->prefix = 128;
    if (ip_parse(base, &network->base) < 0)
        return -EINVAL;
    if (!*slash)
        return 0;
    bits = strchr(base, ':') ? 128 : 32;
    prefix = strtoul(slash + 1, &end, 10);
    if (!isdigit((unsigned char)slash[1]) || *end || prefix > bits)
        return -EINVAL;
    network->prefix -= (unsigned)(bits - prefix);
    return 0;
}

bool ip_network_has(const struct ip_network *network, const struct in6_addr *ip)
{
    const uint8_t *a = network->base.s6_addr, *b = ip->s6_addr;
    unsigned whole = network->prefix / 8, rest = network->prefix % 8;

    return memcmp(a, b, whole) == 0 && (rest == 0 || (a[whole] ^ b[whole]) >> (8 - rest) == 0);
}

bool ip_is_loopback(const struct in6_addr *ip)
{
    return IN6_IS_ADDR_V4MAPPED(ip) ? ip->s6_addr[V4_AT] == IN_LOOPBACKNET
                                    : IN6_IS_ADDR_LOOPBACK(ip);
}

struct in6_addr ip_of(const union socket_address *socket)
{
    if (socket->any.sa_family == AF_INET)
        return from_v4(socket->v4.sin_addr);
    return socket->v6.sin6_addr;
}

union socket_address ip_with_port(const struct in6_addr *ip, int port)
{
    union socket_address socket = { .v6 = { AF_INET6, htons((uint16_t)port), .sin6_addr = *ip } };

    /* A kernel without IPv6 would refuse the mapped form. */
    if (IN6_IS_ADDR_V4MAPPED(ip))
        socket.v4 = (struct sockaddr_in){ AF_INET, htons((uint16_t)port), { ip->s6_addr32[3] } };
    return socket;
}

char *ip_format(char text[INET6_ADDRSTRLEN], const struct in6_addr *ip)
{
    if (IN6_IS_ADDR_V4MAPPED(ip))
        inet_ntop(AF_INET, ip->s6_addr + V4_AT, text, INET6_ADDRSTRLEN);
    else
        inet_ntop(AF_INET6, ip, text, INET6_ADDRSTRLEN);
    return text;
}
