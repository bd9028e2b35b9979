/* IP addresses and networks. An IPv4 address is kept in its IPv6 form, ::ffff:a.b.c.d. */
#pragma once

#include "base.h"

#include <arpa/inet.h>

struct mb_address {
    struct in6_addr ip;
};

struct mb_network {
    struct mb_address base;
    unsigned prefix; /* bits, of 128 */
};

union mb_socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* Numbers or "localhost"; a network may end in /PREFIX. Each returns 0 or -EINVAL. */
int mb_address_parse(const char *text, struct mb_address *address);
int mb_network_parse(const char *text, struct mb_network *network);

bool mb_network_has(const struct mb_network *network, const struct mb_address *address);

struct mb_address mb_address_of(const union mb_socket_address *socket);
/* Returns the size of `*socket`. */
socklen_t mb_address_to_socket(const struct mb_address *address, int port,
                               union mb_socket_address *socket);

char *mb_address_format(char text[INET6_ADDRSTRLEN], const struct mb_address *address);
#define MB_ADDRESS_TEXT(address) mb_address_format((char[INET6_ADDRSTRLEN]){ 0 }, address)
