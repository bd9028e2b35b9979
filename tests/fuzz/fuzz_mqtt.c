/* Any bytes as what a broker, a proxy or a WebSocket server sends, and as a URL. */
#include "io/mqtt/net/websocket.h"
#include "io/mqtt/packet.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* What was read is written again, and must read the same. */
static void check_publish(const struct packet_publish *publish, enum mqtt_protocol protocol)
{
    struct message message = { publish->topic, publish->payload.next, publish->payload.left };
    size_t size = packet_publish_size(&message, protocol);
    AUTO_FREE uint8_t *bytes = malloc(size);
    struct writer out = writer_over(bytes, size);
    struct packet_header header;
    struct packet_publish again;
    int r;

    if (!bytes)
        return;
    packet_write_publish(&out, &message, 1, protocol);
    r = packet_read_header(&header, reader_over(bytes, size));
    assert(r == 0 && !out.overrun && out.size == size && header.size + header.body_size == size);
    r = packet_read_publish(&again, &header, reader_over(bytes + header.size, header.body_size),
                            protocol);
    assert(r == 0 && streq(again.topic, message.topic) && again.payload.left == message.size);
}

static void check_packet(const uint8_t *data, size_t size, enum mqtt_protocol protocol)
{
    struct packet_header header;
    struct packet_publish publish;
    struct reader body;
    uint16_t id;
    uint8_t code;

    if (packet_read_header(&header, reader_over(data, size)) < 0)
        return;
    body = reader_over(data + header.size, MIN(header.body_size, size - header.size));
    packet_read_ack(body, &id, &code);
    if (packet_read_publish(&publish, &header, body, protocol) == 0 &&
        topic_is_valid(publish.topic, false))
        check_publish(&publish, protocol);
}

/* The server's answer is made to fit our key, so that the frames are reached. */
static int open_websocket(struct websocket *websocket, const struct buffer *wire,
                          struct buffer *payload)
{
    static const char heading[] = "Sec-WebSocket-Key: ";
    const char *key = memmem(wire->data, wire->size, heading, strlen(heading));
    char accept[WEBSOCKET_ACCEPT_SIZE], response[128], reason[REASON_SIZE];

    assert(key);
    websocket_accept_of(key + strlen(heading), accept);
    snprintf(response, sizeof response, "HTTP/1.1 101 \r\nSec-WebSocket-Accept: %s\r\n\r\n",
             accept);
    return websocket_receive(websocket, (uint8_t *)response, strlen(response), payload, reason);
}

static void check_websocket(const uint8_t *data, size_t size, bool is_open)
{
    struct buffer wire = { 0 }, payload = { 0 };
    struct websocket *websocket = NULL;
    char reason[REASON_SIZE];
    int r = websocket_new(&websocket, &(struct broker_address){ "host", "/", 80 }, &wire);

    if (r == 0 && is_open) {
        r = open_websocket(websocket, &wire, &payload);
        assert(r == 0 && websocket_is_open(websocket));
    }
    for (size_t at = 0; r == 0 && at < size; at += 7)
        r = websocket_receive(websocket, data + at, MIN(size - at, 7), &payload, reason);
    assert(payload.size <= size);
    websocket_free(websocket);
    buffer_free(&wire);
    buffer_free(&payload);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE char *text = strndup((const char *)data, size);
    struct broker_address broker;
    struct proxy_address proxy;
    struct buffer incoming = { 0 };
    char reason[REASON_SIZE];

    if (!text || size == 0)
        return 0;
    check_packet(data, size, MQTT_5);
    check_packet(data, size, MQTT_3_1_1);
    check_websocket(data, size, false);
    check_websocket(data, size, true);
    if (!broker_address_parse(&broker, text))
        assert(broker.port > 0 && !strpbrk(broker.path, "\r\n ") && !strpbrk(broker.host, "\r\n "));
    if (!proxy_address_parse(&proxy, text))
        assert(proxy.port > 0 && proxy.host[0]);
    if (buffer_append(&incoming, data, size) == 0)
        proxy_take_response(&incoming, &proxy, reason);
    buffer_free(&incoming);
    return 0;
}
