#include "websocket.h"

#include "io/file.h"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <sys/random.h>
#include <wslay/wslay.h>

/* With its header a frame is 16 KiB at most, which every known server takes. */
#define FRAME_PAYLOAD_MAX (16 * KIB - 8)
#define ACCEPT_SUFFIX "258EAFA5-E914-47DA-95CA-C5AB0DC85B11" /* RFC 6455 */

struct websocket {
    wslay_frame_context_ptr frames;
    struct buffer *wire;
    struct buffer incoming;
    struct buffer ping;                 /* the part of one that has come so far */
    char accept[WEBSOCKET_ACCEPT_SIZE]; /* what the peer must answer to our key */
    bool is_open;
};

static ssize_t give_bytes(const uint8_t *bytes, size_t size, int flags, void *context)
{
    struct websocket *websocket = context;

    return buffer_append(websocket->wire, bytes, size) < 0 ? -1 : (ssize_t)size;
}

static ssize_t take_bytes(uint8_t *bytes, size_t size, int flags, void *context)
{
    struct buffer *incoming = &((struct websocket *)context)->incoming;

    size = MIN(size, incoming->size);
    if (size == 0)
        return -1;
    memcpy(bytes, incoming->data, size);
    buffer_consume(incoming, size);
    return (ssize_t)size;
}

static int make_mask(uint8_t *bytes, size_t size, void *context)
{
    return getrandom(bytes, size, GRND_INSECURE) == (ssize_t)size ? 0 : -1;
}

void websocket_accept_of(const char key[WEBSOCKET_KEY_LENGTH], char accept[WEBSOCKET_ACCEPT_SIZE])
{
    char proof[WEBSOCKET_KEY_LENGTH + sizeof ACCEPT_SUFFIX];
    uint8_t digest[SHA_DIGEST_LENGTH];

    snprintf(proof, sizeof proof, "%.*s" ACCEPT_SUFFIX, WEBSOCKET_KEY_LENGTH, key);
    SHA1((const uint8_t *)proof, strlen(proof), digest);
    EVP_EncodeBlock((uint8_t *)accept, digest, sizeof digest);
}

static int send_request(struct websocket *websocket, const struct broker_address *address)
{
    uint8_t nonce[16];
    char key[WEBSOCKET_KEY_LENGTH + 1], authority[HTTP_AUTHORITY_SIZE];
    AUTO_FREE char *request = NULL;

    if (make_mask(nonce, sizeof nonce, NULL) < 0)
        return -errno;
    EVP_EncodeBlock((uint8_t *)key, nonce, sizeof nonce);
    websocket_accept_of(key, websocket->accept);
    request =
        text_new("GET %s HTTP/1.1\r\nHost: %s\r\n"
                 "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
                 "Sec-WebSocket-Key: %s\r\nSec-WebSocket-Protocol: mqtt\r\n\r\n",
                 address->path, http_authority(authority, address, address->tls ? 443 : 80), key);
    return request ? buffer_append(websocket->wire, request, strlen(request)) : -ENOMEM;
}

int websocket_new(struct websocket **result, const struct broker_address *address,
                  struct buffer *wire)
{
    static const struct wslay_frame_callbacks callbacks = { give_bytes, take_bytes, make_mask };
    struct websocket *websocket = calloc(1, sizeof *websocket);
    int r = -ENOMEM;

    if (!websocket)
        return r;
    websocket->wire = wire;
    if (wslay_frame_context_init(&websocket->frames, &callbacks, websocket) == 0)
        r = send_request(websocket, address);
    if (r < 0)
        websocket_free(websocket);
    else
        *result = websocket;
    return r;
}

void websocket_free(struct websocket *websocket)
{
    if (!websocket)
        return;
    wslay_frame_context_free(websocket->frames);
    buffer_free(&websocket->incoming);
    buffer_free(&websocket->ping);
    free(websocket);
}

bool websocket_is_open(const struct websocket *websocket)
{
    return websocket->is_open;
}

static int send_frame(struct websocket *websocket, uint8_t opcode, const void *bytes, size_t size)
{
    struct wslay_frame_iocb frame = {
        .fin = 1,
        .opcode = opcode,
        .mask = 1,
        .payload_length = size,
        .data = bytes,
        .data_length = size,
    };

    return wslay_frame_send(websocket->frames, &frame) == (ssize_t)size ? 0 : -ENOMEM;
}

int websocket_send(struct websocket *websocket, const void *bytes, size_t size)
{
    int r = 0;

    for (size_t at = 0; at < size && r == 0; at += FRAME_PAYLOAD_MAX)
        r = send_frame(websocket, WSLAY_BINARY_FRAME, (const uint8_t *)bytes + at,
                       MIN(size - at, FRAME_PAYLOAD_MAX));
    return r;
}

static int read_response(struct websocket *websocket, char reason[REASON_SIZE])
{
    AUTO_FREE char *head = NULL;
    int status = http_take_response(&websocket->incoming, &head);
    const char *accept;

    if (status < 0)
        return status == -EAGAIN ? 0 : status;
    accept = strcasestr(head, "\r\nSec-WebSocket-Accept:");
    websocket->is_open = status == 101 && accept && strstr(accept, websocket->accept);
    if (websocket->is_open)
        return 0;
    snprintf(reason, REASON_SIZE, "it answered the WebSocket request with \"%.*s\"; check %s",
             (int)MIN(strcspn(head, "\r"), 60), head,
             status == 401 || status == 403 ? "the token in the url, if it wants one"
                                            : "the url's scheme, port and path");
    return -EPROTO;
}

static int answer_ping(struct websocket *websocket, const struct wslay_frame_iocb *frame)
{
    struct buffer *ping = &websocket->ping;
    int r;

    if (frame->payload_length > 125 || websocket->wire->size > 64 * MIB)
        return -EPROTO;
    r = buffer_append(ping, frame->data, frame->data_length);
    if (r < 0 || ping->size < frame->payload_length)
        return r;
    r = send_frame(websocket, WSLAY_PONG, ping->data, ping->size);
    buffer_free(ping);
    return r;
}

/* MQTT has framing of its own, so frames are passed on as they come and none is ever held whole. */
static int read_frames(struct websocket *websocket, struct buffer *payload)
{
    int r = 0;

    while (r == 0) {
        struct wslay_frame_iocb frame = { 0 };
        ssize_t got = wslay_frame_recv(websocket->frames, &frame);

        if (got == WSLAY_ERR_WANT_READ && websocket->incoming.size == 0)
            break;
        if (got < 0)
            r = got == WSLAY_ERR_WANT_READ ? 0 : -EPROTO;
        else if (frame.opcode == WSLAY_BINARY_FRAME || frame.opcode == WSLAY_CONTINUATION_FRAME)
            r = buffer_append(payload, frame.data, frame.data_length);
        else if (frame.opcode == WSLAY_PING)
            r = answer_ping(websocket, &frame);
        else if (frame.opcode != WSLAY_PONG)
            r = frame.opcode == WSLAY_CONNECTION_CLOSE ? -EPIPE : -EPROTO;
    }
    return r;
}

int websocket_receive(struct websocket *websocket, const uint8_t *bytes, size_t size,
                      struct buffer *payload, char reason[REASON_SIZE])
{
    int r = buffer_append(&websocket->incoming, bytes, size);

    if (r == 0 && !websocket->is_open)
        r = read_response(websocket, reason);
    if (r < 0 || !websocket->is_open)
        return r;
    r = read_frames(websocket, payload);
    if (r == -EPROTO)
        snprintf(reason, REASON_SIZE, "it sent a WebSocket frame that is not MQTT; check the url");
    return r;
}
