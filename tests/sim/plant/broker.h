/* An MQTT broker, for 3.1.1 and 5 at QoS 0 and 1. The gateway is its only client on the network. */
#pragma once

#include "network.h"

struct letter {
    const char *topic;
    const uint8_t *payload;
    size_t size;
    bool retain;
    int64_t written_ns; /* by the gateway */
    bool was_refused;

    /* A sensor's samples that it carries, if any. */
    struct sensor *sensor;
    uint64_t first, count;
};

enum refusal { REFUSE_BY_IGNORING, REFUSE_WITH_A_CODE, REFUSE_BY_HANGING_UP };

struct broker {
    const char *name;
    int port;
    struct route *route;
    int64_t load_bytes_per_s; /* the plant's estimate of the live data */
    int64_t down_until_ns, refusing_until_ns;
    unsigned restarts;
};

typedef void letter_handler(void *context, const struct letter *letter);

struct broker *broker_new(const char *name, int port);
/* Hear every message from the gateway, refused ones too. */
void broker_listen(struct broker *broker, letter_handler *handler, void *context);
/* Returns false if the broker is down. */
bool broker_publish(struct broker *broker, const struct letter *letter);

/* Sessions and retained messages outlast it. */
void broker_restart(struct broker *broker, int64_t until_ns);
void broker_refuse_logins(struct broker *broker, int64_t until_ns);
/* Deny the topics that have this text in them. */
void broker_deny(struct broker *broker, const char *text, int64_t until_ns);
/* Take only so many messages a second on each connection. */
void broker_throttle(struct broker *broker, int rate, enum refusal how, int64_t until_ns);

/* The end of its latest fault or its route's, which may be yet to come. */
int64_t broker_troubled_until(const struct broker *broker);
