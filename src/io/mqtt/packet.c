#include "packet.h"

enum { RETAIN = 1, QOS_SHIFT = 1, MORE = 0x80, LENGTH_BYTES_MAX = 4 };

/* Seven bits a byte, the lowest first. -EPROTO if it goes on for too long. */
static int32_t read_length(struct reader *in)
{
    int32_t length = 0;

    for (unsigned i = 0; i < LENGTH_BYTES_MAX; i++) {
        uint8_t byte = read_u8(in);

        length |= byte % MORE << 7 * i;
        if (!(byte & MORE))
            return length;
    }
    return -EPROTO;
}

static void write_length(struct writer *out, size_t length)
{
    for (; length >= MORE; length /= MORE)
        write_u8(out, length | MORE);
    write_u8(out, length);
}

int packet_read_header(struct packet_header *header, struct reader in)
{
    size_t available = in.left;
    uint8_t first = read_u8(&in);
    int32_t length = read_length(&in);

    if (length < 0)
        return -EPROTO;
    *header =
        (struct packet_header){ first & PACKET_TYPE_MASK, (uint8_t)(first & ~PACKET_TYPE_MASK),
                                available - in.left, length };
    return in.overrun ? -EAGAIN : 0;
}

int packet_read_publish(struct packet_publish *publish, const struct packet_header *header,
                        struct reader body, enum mqtt_protocol protocol)
{
    bool is_cut = body.left < header->body_size;
    size_t topic_size = read_u16be(&body);
    const uint8_t *topic = read_span(&body, topic_size);
    int32_t properties;

    publish->qos = header->flags >> QOS_SHIFT & 3;
    publish->retain = header->flags & RETAIN;
    publish->id = publish->qos ? read_u16be(&body) : 0;
    if (body.overrun || publish->qos > 2)
        return -EPROTO;
    if (topic_size > PACKET_TOPIC_MAX || memchr(topic, '\0', topic_size))
        topic_size = 0;
    memcpy(publish->topic, topic, topic_size);
    publish->topic[topic_size] = '\0';

    /* We allow no topic aliases, and no other property bears on what a message means here. */
    properties = protocol == MQTT_5 ? read_length(&body) : 0;
    read_span(&body, MAX(properties, 0));
    publish->payload = reader_over(body.next, body.left);
    return properties < 0 || (body.overrun && !is_cut) ? -EPROTO : 0;
}

int packet_read_ack(struct reader body, uint16_t *id, uint8_t *code)
{
    *id = read_u16be(&body);
    *code = body.left ? read_u8(&body) : 0;
    return body.overrun ? -EPROTO : 0;
}

static size_t publish_body_size(const struct message *message, enum mqtt_protocol protocol)
{
    return 2 + strlen(message->topic) + 2 + (protocol == MQTT_5) + message->size;
}

size_t packet_publish_size(const struct message *message, enum mqtt_protocol protocol)
{
    size_t body_size = publish_body_size(message, protocol), header_size = 2;

    for (size_t length = body_size; length >= MORE; length /= MORE)
        header_size++;
    return header_size + body_size;
}

void packet_write_publish(struct writer *out, const struct message *message, uint16_t id,
                          enum mqtt_protocol protocol)
{
    size_t topic_size = strlen(message->topic);

    write_u8(out, PACKET_PUBLISH | 1 << QOS_SHIFT | (message->retain ? RETAIN : 0));
    write_length(out, publish_body_size(message, protocol));
    write_u16be(out, topic_size);
    write_bytes(out, message->topic, topic_size);
    write_u16be(out, id);
    if (protocol == MQTT_5)
        write_length(out, 0); /* of its properties */
    write_bytes(out, message->payload, message->size);
}

void packet_write_ack(struct writer *out, enum packet_type type, uint16_t id)
{
    write_u8(out, type);
    write_length(out, 2);
    write_u16be(out, id);
}
