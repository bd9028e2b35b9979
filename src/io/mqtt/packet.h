/*
 * The part of MQTT's wire format that is not left to libmosquitto: packet boundaries, pings, and
 * PUBLISH with its acknowledgements. The library would take eight more system calls a message,
 * acknowledge input before it is safe, and end the connection on a topic that it dislikes.
 */
#pragma once

#include "cursor.h"
#include "io/link.h"

enum packet_type {
    PACKET_CONNACK = 0x20,
    PACKET_PUBLISH = 0x30,
    PACKET_PUBACK = 0x40,
    PACKET_PUBREC = 0x50,
    PACKET_PUBREL = 0x60,
    PACKET_PUBCOMP = 0x70,
    PACKET_PINGREQ = 0xc0,
    PACKET_PINGRESP = 0xd0,
    PACKET_DISCONNECT = 0xe0,
};

enum { PACKET_TYPE_MASK = 0xf0, PACKET_ACK_SIZE = 4, PACKET_TOPIC_MAX = 1024 };

struct packet_header {
    enum packet_type type;
    uint8_t flags;
    size_t size, body_size;
};

/* 0, -EAGAIN if there are too few bytes to tell, or -EPROTO. */
int packet_read_header(struct packet_header *header, struct reader in);

/* The acknowledgement that an incoming message wants. At QoS 0 there is none. */
struct packet_debt {
    unsigned qos;
    uint16_t id;
};

struct packet_publish {
    char topic[PACKET_TOPIC_MAX + 1]; /* empty if it was too long or held a NUL */
    struct reader payload;
    unsigned qos;
    uint16_t id;
    bool retain;
};

/* `body` may be only the start of the packet's, which then cuts the payload. 0 or -EPROTO. */
int packet_read_publish(struct packet_publish *publish, const struct packet_header *header,
                        struct reader body, enum mqtt_protocol protocol);

/* A PUBACK or PUBREL. `code` is 0 unless MQTT 5 gives one. 0 or -EPROTO. */
int packet_read_ack(struct reader body, uint16_t *id, uint8_t *code);

/* Of the whole PUBLISH at QoS 1, for a valid topic and a payload below 256 MiB. */
size_t packet_publish_size(const struct message *message, enum mqtt_protocol protocol);
void packet_write_publish(struct writer *out, const struct message *message, uint16_t id,
                          enum mqtt_protocol protocol);
void packet_write_ack(struct writer *out, enum packet_type type, uint16_t id);
