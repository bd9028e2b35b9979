/* IP addresses and networks. An IPv4 address is kept in its IPv6 form, ::ffff:a.b.c.d. */
#pragma once

#include "base.h"

#include <arpa/inet.h>

struct ip_network {
    struct in6_addr base;
    unsigned prefix; /* bits, of 128 */
};

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* Numbers or "localhost"; a network may end in /PREFIX. Each returns 0 or -EINVAL. */
int ip_parse(const char *text, struct in6_addr *ip);
int ip_network_parse(const char *text, struct ip_network *network);

bool ip_network_has(const struct ip_network *network, const struct in6_addr *ip);
bool ip_is_loopback(const struct in6_addr *ip);

struct in6_addr ip_of(const union socket_address *socket);
union socket_address ip_with_port(const struct in6_addr *ip, int port);

char *ip_format(char text[INET6_ADDRSTRLEN], const struct in6_addr *ip);
#define IP_TEXT(ip) ip_format((char[INET6_ADDRSTRLEN]){ 0 }, ip)
