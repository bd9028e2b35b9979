#include "packet.h"

#include <arpa/inet.h>

enum { RETAIN = 1, QOS_1 = 2, MORE = 0x80 };

int packet_read_header(const uint8_t *bytes, size_t size, size_t *body_size)
{
    *body_size = 0;
    for (size_t i = 1; i < MIN(size, PACKET_HEADER_MAX); i++) {
        *body_size |= (size_t)(bytes[i] % MORE) << 7 * (i - 1);
        if (!(bytes[i] & MORE))
            return (int)i + 1;
    }
    return size < PACKET_HEADER_MAX ? 0 : -EPROTO;
}

size_t packet_put_header(uint8_t header[PACKET_HEADER_MAX], uint8_t type, size_t body_size)
{
    size_t size = 0;

    header[size++] = type;
    for (; body_size >= MORE; body_size /= MORE)
        header[size++] = (uint8_t)(body_size | MORE);
    header[size++] = (uint8_t)body_size;
    return size;
}

int packet_put_publish(struct buffer *out, const struct message *message, uint16_t id)
{
    size_t topic_size = strlen(message->topic);
    uint8_t type = PACKET_PUBLISH | QOS_1 | (message->retain ? RETAIN : 0),
            header[PACKET_HEADER_MAX];
    size_t header_size = packet_put_header(header, type, 2 + topic_size + 2 + message->size);

    if (buffer_append(out, header, header_size) == 0 &&
        buffer_append(out, &(uint16_t){ htons((uint16_t)topic_size) }, 2) == 0 &&
        buffer_append(out, message->topic, topic_size) == 0 &&
        buffer_append(out, &(uint16_t){ htons(id) }, 2) == 0 &&
        buffer_append(out, message->payload, message->size) == 0)
        return 0;
    buffer_free(out);
    return -ENOMEM;
}
