#include "mqtt.h"

#include "world.h"

void mqtt_wrap(struct bytes *packet, int first_byte, const struct bytes *body)
{
    size_t rest = body->size;

    bytes_add_be(packet, (uint64_t)first_byte, 1);
    for (; rest > 127; rest >>= 7)
        bytes_add_be(packet, rest | 128, 1);
    bytes_add_be(packet, rest, 1);
    bytes_add(packet, body->data, body->size);
}

size_t mqtt_unwrap(const struct bytes *input, struct mqtt_packet *packet)
{
    size_t size = 0, at = 1;

    do {
        if (at >= input->size)
            return 0;
        size |= (size_t)(input->data[at] & 127) << 7 * (at - 1);
    } while (input->data[at++] & 128);
    *packet = (struct mqtt_packet){ *input->data >> 4, *input->data & 15, input->data + at, size };
    return at + size <= input->size ? at + size : 0;
}

static const uint8_t *skip(struct mqtt_packet *packet, size_t size)
{
    const uint8_t *start = packet->next;

    if (size > packet->left) {
        broken("delivery", "the gateway's packet of type %d is cut short", packet->type);
        _exit(EXIT_FAILURE);
    }
    packet->next += size;
    packet->left -= size;
    return start;
}

uint32_t mqtt_read_number(struct mqtt_packet *packet, size_t size)
{
    return be_at(skip(packet, size), size);
}

void mqtt_read_text(struct mqtt_packet *packet, char text[MQTT_TEXT_SIZE])
{
    size_t size = mqtt_read_number(packet, 2);

    assert(size < MQTT_TEXT_SIZE);
    *(char *)mempcpy(text, skip(packet, size), size) = '\0';
}

/* The gateway's properties are few enough for a length of one byte. */
void mqtt_skip_properties(struct mqtt_packet *packet, bool is_v5)
{
    skip(packet, mqtt_read_number(packet, is_v5));
}

static bool asks_for_lasting_session(struct mqtt_packet *packet)
{
    enum { SESSION_EXPIRY = 0x11, MAXIMUM_PACKET_SIZE = 0x27 };
    size_t size = mqtt_read_number(packet, 1), end = packet->left - size;
    bool lasts = false;

    while (packet->left > end) {
        uint32_t id = mqtt_read_number(packet, 1);
        bool is_wide = id == SESSION_EXPIRY || id == MAXIMUM_PACKET_SIZE;

        lasts |= mqtt_read_number(packet, is_wide ? 4 : 2) > 0 && id == SESSION_EXPIRY;
    }
    return lasts;
}

struct mqtt_connect mqtt_read_connect(struct mqtt_packet *packet)
{
    enum { CLEAN = 2, HAS_WILL = 4, RETAINS_WILL = 32 };
    struct mqtt_connect connect = { 0 };
    uint32_t flags;

    skip(packet, mqtt_read_number(packet, 2));
    connect.is_v5 = mqtt_read_number(packet, 1) == 5;
    flags = mqtt_read_number(packet, 1);
    connect.starts_clean = flags & CLEAN;
    connect.retains_will = flags & RETAINS_WILL;
    connect.keepalive_s = (int)mqtt_read_number(packet, 2);
    connect.is_persistent = connect.is_v5 ? asks_for_lasting_session(packet) : !(flags & CLEAN);
    mqtt_read_text(packet, connect.client_id);
    if (flags & HAS_WILL) {
        mqtt_skip_properties(packet, connect.is_v5);
        mqtt_read_text(packet, connect.will_topic);
        connect.will_size = mqtt_read_number(packet, 2);
        connect.will = skip(packet, connect.will_size);
    }
    return connect;
}

bool mqtt_matches(const char *filter, const char *topic)
{
    for (; *filter && *filter != '#'; filter++)
        if (*filter == '+')
            topic = strchrnul(topic, '/');
        else if (*filter != *topic++)
            return false;
    return *filter || !*topic;
}
