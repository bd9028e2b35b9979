/*
 * The little of MQTT's wire format that is not left to libmosquitto: packet boundaries, pings, and
 * our own PUBLISH with its PUBACK. Through the library those two would take eight more system calls
 * a message, and it would keep a second copy of what the outbox already holds.
 */
#pragma once

#include "io/buffer.h"
#include "io/link.h"

enum {
    PACKET_PUBLISH = 0x30,
    PACKET_PUBACK = 0x40,
    PACKET_PINGREQ = 0xc0,
    PACKET_TYPE_MASK = 0xf0,
    PACKET_HEADER_MAX = 5,
};

/* The size of the fixed header at `bytes`, 0 if it is incomplete, or -EPROTO. */
int packet_read_header(const uint8_t *bytes, size_t size, size_t *body_size);

/* Returns its size. `body_size` is below 256 MiB. */
size_t packet_put_header(uint8_t header[PACKET_HEADER_MAX], uint8_t type, size_t body_size);

/* Append a PUBLISH at QoS 1, whose topic is valid. 0, or -ENOMEM with `out` emptied. */
int packet_put_publish(struct buffer *out, const struct message *message, uint16_t id);
