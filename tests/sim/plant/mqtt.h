/* MQTT's packets, as far as the broker needs them. One that is cut short breaks the run. */
#pragma once

#include "bytes.h"

enum {
    MQTT_CONNECT = 1,
    MQTT_CONNACK,
    MQTT_PUBLISH,
    MQTT_PUBACK,
    MQTT_SUBSCRIBE = 8,
    MQTT_SUBACK,
    MQTT_PINGREQ = 12,
    MQTT_PINGRESP,
    MQTT_DISCONNECT,
};
enum { MQTT_NOT_AUTHORISED = 0x87, MQTT_QUOTA_EXCEEDED = 0x97, MQTT_TEXT_SIZE = 128 };

struct mqtt_packet {
    int type, flags;
    const uint8_t *next;
    size_t left;
};

struct mqtt_connect {
    bool is_v5, starts_clean, is_persistent, retains_will;
    int keepalive_s;
    char client_id[MQTT_TEXT_SIZE], will_topic[MQTT_TEXT_SIZE];
    const uint8_t *will;
    size_t will_size;
};

void mqtt_wrap(struct bytes *packet, int first_byte, const struct bytes *body);
/* Returns the size of the first packet, or 0 while it is incomplete. */
size_t mqtt_unwrap(const struct bytes *input, struct mqtt_packet *packet);

uint32_t mqtt_read_number(struct mqtt_packet *packet, size_t size);
void mqtt_read_text(struct mqtt_packet *packet, char text[MQTT_TEXT_SIZE]);
void mqtt_skip_properties(struct mqtt_packet *packet, bool is_v5);
struct mqtt_connect mqtt_read_connect(struct mqtt_packet *packet);

bool mqtt_matches(const char *filter, const char *topic);
