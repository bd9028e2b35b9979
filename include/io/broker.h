/* How to reach one MQTT broker: an item of `brokers` in the configuration. */
#pragma once

#include "io/config.h"

enum { BROKER_HOST_SIZE = 254, BROKER_PATH_SIZE = 2048 /* with room for a token */ };

struct broker_address {
    char host[BROKER_HOST_SIZE]; /* a name, or an address without brackets */
    char path[BROKER_PATH_SIZE]; /* of a WebSocket */
    int port;
    bool tls, websocket;
};

struct proxy_address {
    char host[BROKER_HOST_SIZE];
    int port;        /* 0 for no proxy */
    char login[256]; /* USER:PASSWORD, or empty */
};

/* 3.1 is not a choice in the file: only a virtual Wilow can be told to speak it. */
enum mqtt_protocol { MQTT_AUTO, MQTT_5, MQTT_3_1_1, MQTT_3_1 };

struct broker_settings {
    struct section section;
    const char *name;
    const char *url, *proxy; /* as written, secrets and all: show `public_url` */
    const char *username, *password, *password_file; /* files are read at each connection */
    const char *ca_file, *cert_file, *key_file, *alpn;
    const char *client_id; /* how generated ones begin */
    enum mqtt_protocol protocol;
    int keepalive_s;
    int max_packet_kb;
    double max_rate; /* NAN for none */
    bool retain;

    struct broker_address address;
    struct proxy_address proxy_address;
    const char *public_url;
};

extern const struct schema broker_schema;

/* A copy that holds its own texts and belongs to no file, for the caller to free. */
struct broker_settings *broker_copy(const struct broker_settings *broker);

/* Each returns NULL, or what is wrong with `url`. */
const char *broker_address_parse(struct broker_address *address, const char *url);
const char *proxy_address_parse(struct proxy_address *proxy, const char *url);
