/* The three framers, and a serial line's listener fed in pieces. */
#include "codec/modbus_bus.h"
#include "codec/modbus_otac.h"
#include "cursor.h"

#include <assert.h>
#include <strings.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A frame that is accepted is written back as it came. */
static void parse(enum mb_transport transport, unsigned hints, const uint8_t *data, size_t size)
{
    uint8_t written[MB_FRAME_MAX];
    struct mb_frame frame;
    struct mb_request request;
    struct mb_reply reply;
    int length = mb_frame_parse(transport, data, size, hints, &frame);

    assert(length != 0 || size < MB_FRAME_MAX);
    if (length <= 0)
        return;
    assert(mb_frame_write(transport, &frame, written, sizeof written) == length);
    assert(transport == MB_ASCII
               ? strncasecmp((const char *)written, (const char *)data, (size_t)length) == 0
               : memcmp(written, data, (size_t)length) == 0);
    if (mb_request_parse(&frame, &request) == MB_OK && request.values)
        assert(request.values + 2 * request.write.count == frame.pdu + frame.size);
    if (mb_reply_parse(&frame, &reply) == 0)
        assert(reply.data + reply.data_size == frame.pdu + frame.size);
}

enum { STEP_FRAMED = 1, STEP_SENT = 2, STEP_HEARD = 4, STEP_SILENT = 8 };

/* A piece of the input, as it is or with a true checksum, is sent, heard, or both. */
static void step(struct mb_bus *bus, struct reader *in)
{
    uint8_t how = read_u8(in), bytes[MB_FRAME_MAX];
    struct mb_frame frame = { .unit = read_u8(in) };
    size_t size = frame.size = 1 + read_u8(in) % MB_PDU_MAX;

    for (size_t i = 0; i < size; i++)
        frame.pdu[i] = bytes[i] = read_u8(in);
    if (how & STEP_FRAMED)
        size = (size_t)mb_frame_write(bus->transport, &frame, bytes, sizeof bytes);
    if (how & STEP_SENT)
        mb_bus_sent(bus, bytes, size);
    if (how & STEP_HEARD) {
        size = MIN(size, sizeof bus->heard - bus->heard_size);
        memcpy(bus->heard + bus->heard_size, bytes, size);
        bus->heard_size += size;
    }
    while (mb_bus_next(bus, how & STEP_SILENT, &frame))
        assert(frame.unit == bus->unit || frame.unit == MB_BROADCAST);
    assert(bus->heard_size < sizeof bus->heard);
    assert(!(how & STEP_SILENT) || bus->transport == MB_ASCII || bus->heard_size == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader in = reader_over(data, size);
    uint8_t choice = read_u8(&in);
    struct mb_bus bus = { .transport = choice & 1 ? MB_ASCII : MB_RTU, .unit = 26 };
    struct mb_otac otac;

    for (enum mb_transport transport = MB_RTU; transport <= MB_TCP; transport++)
        parse(transport, choice >> 6, in.next, in.left);
    mb_otac_parse(data, size, &otac);
    mb_bus_reset(&bus, (choice >> 1) % 3);
    while (in.left)
        step(&bus, &in);
    return 0;
}
