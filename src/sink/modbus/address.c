#include "address.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

enum { V4_AT = 12 }; /* the byte at which an IPv4 address starts */

static struct mb_address from_v4(struct in_addr v4)
{
    struct mb_address address = { .ip.s6_addr = { [10] = 0xFF, [11] = 0xFF } };

    memcpy(address.ip.s6_addr + V4_AT, &v4, sizeof v4);
    return address;
}

int mb_address_parse(const char *text, struct mb_address *address)
{
    struct in_addr v4;

    if (inet_pton(AF_INET, strcasecmp(text, "localhost") == 0 ? "127.0.0.1" : text, &v4) == 1) {
        *address = from_v4(v4);
        return 0;
    }
    return inet_pton(AF_INET6, text, &address->ip) == 1 ? 0 : -EINVAL;
}

int mb_network_parse(const char *text, struct mb_network *network)
{
    const char *slash = strchrnul(text, '/');
    char base[INET6_ADDRSTRLEN + 1], *end;
    unsigned long bits, prefix;

    snprintf(base, sizeof base, "%.*s", (int)(slash - text), text);
    network->prefix = 128;
    if (mb_address_parse(base, &network->base) < 0)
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

bool mb_network_has(const struct mb_network *network, const struct mb_address *address)
{
    const uint8_t *a = network->base.ip.s6_addr, *b = address->ip.s6_addr;
    unsigned whole = network->prefix / 8, rest = network->prefix % 8;

    return memcmp(a, b, whole) == 0 && (rest == 0 || (a[whole] ^ b[whole]) >> (8 - rest) == 0);
}

struct mb_address mb_address_of(const union mb_socket_address *socket)
{
    if (socket->any.sa_family == AF_INET)
        return from_v4(socket->v4.sin_addr);
    return (struct mb_address){ socket->v6.sin6_addr };
}

socklen_t mb_address_to_socket(const struct mb_address *address, int port,
                               union mb_socket_address *socket)
{
    in_port_t wire_port = htons((uint16_t)port);

    if (IN6_IS_ADDR_V4MAPPED(&address->ip)) {
        socket->v4 = (struct sockaddr_in){ .sin_family = AF_INET, .sin_port = wire_port };
        memcpy(&socket->v4.sin_addr, address->ip.s6_addr + V4_AT, sizeof socket->v4.sin_addr);
        return sizeof socket->v4;
    }
    socket->v6 = (struct sockaddr_in6){ .sin6_family = AF_INET6,
                                        .sin6_port = wire_port,
                                        .sin6_addr = address->ip };
    return sizeof socket->v6;
}

char *mb_address_format(char text[INET6_ADDRSTRLEN], const struct mb_address *address)
{
    if (IN6_IS_ADDR_V4MAPPED(&address->ip))
        inet_ntop(AF_INET, address->ip.s6_addr + V4_AT, text, INET6_ADDRSTRLEN);
    else
        inet_ntop(AF_INET6, &address->ip, text, INET6_ADDRSTRLEN);
    return text;
}
