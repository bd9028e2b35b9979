/* The three framings of a PDU. */
#include "codec/modbus.h"
#include "cursor.h"

enum { RTU_OVERHEAD = 3, RTU_FRAME_MIN = 4 }; /* the unit and the CRC; those and a function */

static void fill(struct mb_frame *frame, uint8_t unit, const uint8_t *pdu, size_t size)
{
    frame->transaction = 0;
    frame->unit = unit;
    frame->size = size;
    memcpy(frame->pdu, pdu, size);
}

/* TCP */

static int tcp_parse(const uint8_t *bytes, size_t size, struct mb_frame *frame)
{
    struct reader in = reader_over(bytes, size);
    uint16_t transaction = read_u16be(&in);
    uint16_t protocol = read_u16be(&in);
    size_t length = read_u16be(&in);
    const uint8_t *body;

    if (in.overrun)
        return 0;
    if (protocol != 0 || length < 2 || length > 1 + MB_PDU_MAX)
        return -EBADMSG;
    body = read_span(&in, length);
    if (!body)
        return 0;
    fill(frame, body[0], body + 1, length - 1);
    frame->transaction = transaction;
    return (int)(size - in.left);
}

static void tcp_write(struct writer *out, const struct mb_frame *frame)
{
    write_u16be(out, frame->transaction);
    write_u16be(out, 0);
    write_u16be(out, 1 + frame->size);
    write_u8(out, frame->unit);
    write_bytes(out, frame->pdu, frame->size);
}

/* RTU. Adapters blur the silences between frames, so lengths and the CRC must tell them apart. */

/* A PDU has `fixed` bytes, and if `counted`, as many more as the last of those says. */
struct shape {
    uint8_t fixed;
    bool counted;
};

/* Of every public function with a length that can be told, since other slaves may have them. */
static const struct shapes {
    struct shape request, reply;
} function_shapes[] = {
    [1] = { { 5 }, { 2, true } },
    [2] = { { 5 }, { 2, true } },
    [3] = { { 5 }, { 2, true } },
    [4] = { { 5 }, { 2, true } },
    [5] = { { 5 }, { 5 } },
    [6] = { { 5 }, { 5 } },
    [7] = { { 1 }, { 2 } },
    [8] = { { 5 }, { 5 } },
    [11] = { { 1 }, { 5 } },
    [12] = { { 1 }, { 2, true } },
    [15] = { { 6, true }, { 5 } },
    [16] = { { 6, true }, { 5 } },
    [17] = { { 1 }, { 2, true } },
    [20] = { { 2, true }, { 2, true } },
    [21] = { { 2, true }, { 2, true } },
    [22] = { { 7 }, { 7 } },
    [23] = { { 10, true }, { 2, true } },
    [24] = { { 3 }, { 3, true } },
};

static struct shapes shapes_of(uint8_t function)
{
    if (function & MB_EXCEPTION_FLAG)
        return (struct shapes){ { 2 }, { 2 } };
    return function < ARRAY_SIZE(function_shapes) ? function_shapes[function]
                                                  : (struct shapes){ 0 };
}

static uint16_t crc_of(const uint8_t *bytes, size_t size)
{
    uint16_t crc = 0xFFFF;

    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xA001 : crc >> 1;
    }
    return crc;
}

/* Each of these returns as mb_frame_parse does. */

static int rtu_match_shape(const uint8_t *bytes, size_t size, struct shape shape)
{
    size_t length = RTU_OVERHEAD + shape.fixed;

    if (shape.counted && size > shape.fixed)
        length += bytes[shape.fixed];
    if (length > MB_RTU_FRAME_MAX)
        return -EBADMSG;
    if (size < length)
        return 0;
    return crc_of(bytes, length) == 0 ? (int)length : -EBADMSG;
}

static int rtu_match_all(const uint8_t *bytes, size_t size)
{
    if (size > MB_RTU_FRAME_MAX)
        return -EBADMSG;
    return size >= RTU_FRAME_MIN && crc_of(bytes, size) == 0 ? (int)size : 0;
}

static int rtu_match(const uint8_t *bytes, size_t size, unsigned hints)
{
    struct shapes shapes = shapes_of(bytes[1]);
    int length;

    if (!shapes.request.fixed)
        return bytes[0] == MB_BROADCAST ? -EBADMSG : rtu_match_all(bytes, size);
    length = rtu_match_shape(bytes, size, shapes.request);
    /* A frame whose CRC ends in 00 also passes for one a byte shorter, so the longer wins. */
    if (!(hints & MB_REQUEST)) {
        int reply_length = rtu_match_shape(bytes, size, shapes.reply);

        length = MAX(length, reply_length);
    }
    if (length > 0)
        return length;
    if (hints & MB_ENDED)
        return rtu_match_all(bytes, size);
    return size > MB_RTU_FRAME_MAX ? -EBADMSG : 0;
}

static int rtu_parse(const uint8_t *bytes, size_t size, unsigned hints, struct mb_frame *frame)
{
    int length;

    if (bytes[0] > MB_UNIT_MAX)
        return -EBADMSG;
    length = size < RTU_FRAME_MIN ? 0 : rtu_match(bytes, size, hints);
    if (length > 0)
        fill(frame, bytes[0], bytes + 1, (size_t)length - RTU_OVERHEAD);
    return length;
}

static void rtu_write(struct writer *out, const struct mb_frame *frame)
{
    write_u8(out, frame->unit);
    write_bytes(out, frame->pdu, frame->size);
    write_u16le(out, crc_of(out->start, out->size));
}

/* ASCII */

static uint8_t sum_of(const uint8_t *bytes, size_t size)
{
    uint8_t sum = 0;

    for (size_t i = 0; i < size; i++)
        sum += bytes[i];
    return sum;
}

static int hex_digit(uint8_t character)
{
    uint8_t lower = character | 0x20;

    if (character >= '0' && character <= '9')
        return character - '0';
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

static int ascii_parse(const uint8_t *bytes, size_t size, struct mb_frame *frame)
{
    struct reader in = reader_over(bytes, size);
    uint8_t body[1 + MB_PDU_MAX + 1]; /* the unit, the PDU and the LRC */
    size_t length = 0;
    const uint8_t *pair;

    if (read_u8(&in) != ':')
        return -EBADMSG;
    while ((pair = read_span(&in, 2)) && memcmp(pair, "\r\n", 2) != 0) {
        int high = hex_digit(pair[0]), low = hex_digit(pair[1]);

        if (high < 0 || low < 0 || length == sizeof body)
            return -EBADMSG;
        body[length++] = (uint8_t)(high << 4 | low);
    }
    if (!pair)
        return 0;
    if (length < 3 || sum_of(body, length) != 0)
        return -EBADMSG;
    fill(frame, body[0], body + 1, length - 2);
    return (int)(size - in.left);
}

static void write_hex(struct writer *out, uint8_t byte)
{
    static const char digits[] = "0123456789ABCDEF";

    write_u8(out, digits[byte >> 4]);
    write_u8(out, digits[byte & 15]);
}

static void ascii_write(struct writer *out, const struct mb_frame *frame)
{
    write_u8(out, ':');
    write_hex(out, frame->unit);
    for (size_t i = 0; i < frame->size; i++)
        write_hex(out, frame->pdu[i]);
    write_hex(out, (uint8_t)(-frame->unit - sum_of(frame->pdu, frame->size)));
    write_bytes(out, "\r\n", 2);
}

int mb_frame_parse(enum mb_transport transport, const uint8_t *bytes, size_t size, unsigned hints,
                   struct mb_frame *frame)
{
    int length;

    if (size == 0)
        return 0;
    if (transport == MB_TCP)
        length = tcp_parse(bytes, size, frame);
    else if (transport == MB_RTU)
        length = rtu_parse(bytes, size, hints, frame);
    else
        length = ascii_parse(bytes, size, frame);
    return length == 0 && (hints & MB_ENDED) ? -EBADMSG : length;
}

enum mb_transport mb_transport_of(const uint8_t *bytes, size_t size)
{
    struct mb_frame frame;
    int tcp = mb_frame_parse(MB_TCP, bytes, size, 0, &frame);
    /* Of any unit: no line has a 255, but masters use it on TCP. */
    int rtu = size < RTU_FRAME_MIN ? 0 : rtu_match(bytes, size, MB_REQUEST);

    /* The start of a TCP request passes the CRC once in 65536 transactions. */
    if (rtu > 0 && (tcp < 0 || shapes_of(bytes[1]).request.fixed) &&
        (tcp != (int)size || rtu == tcp))
        return MB_RTU;
    return mb_frame_parse(MB_ASCII, bytes, size, 0, &frame) > 0 ? MB_ASCII : MB_TCP;
}

int mb_frame_write(enum mb_transport transport, const struct mb_frame *frame, uint8_t *bytes,
                   size_t capacity)
{
    struct writer out = writer_over(bytes, capacity);

    if (transport == MB_TCP)
        tcp_write(&out, frame);
    else if (transport == MB_RTU)
        rtu_write(&out, frame);
    else
        ascii_write(&out, frame);
    return writer_finish(&out);
}
