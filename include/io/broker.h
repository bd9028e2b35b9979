/* How to reach one MQTT broker: an item of `brokers` in the configuration. */
#pragma once

#include "io/config.h"

enum { BROKER_HOST_SIZE = 254, BROKER_PATH_SIZE = 256 };

struct broker_address {
    char host[BROKER_HOST_SIZE]; /* a name, or an address without brackets */
    char path[BROKER_PATH_SIZE]; /* of a WebSocket */
    int port;
    bool tls, websocket;
};

struct broker_settings {
    struct section section;
    const char *name, *url;
    const char *username, *password, *password_file; /* files are read at each connection */
    const char *ca_file, *cert_file, *key_file;
    int keepalive_s;
    int max_packet_kb;
    struct broker_address address; /* from `url` */
};

extern const struct schema broker_schema;

/* Returns NULL, or what is wrong with `url`. */
const char *broker_address_parse(struct broker_address *address, const char *url);
