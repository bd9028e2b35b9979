#include "codec/modbus_bus.h"

void mb_bus_reset(struct mb_bus *bus, enum mb_echo echo)
{
    bus->echo = echo;
    bus->learns_echo = echo == MB_ECHO_UNKNOWN;
    bus->lost = false;
    bus->heard_size = bus->sent_size = 0;
}

static void consume(struct mb_bus *bus, size_t size)
{
    bus->heard_size -= size;
    memmove(bus->heard, bus->heard + size, bus->heard_size);
}

static void learn(struct mb_bus *bus, enum mb_echo echo)
{
    if (bus->learns_echo)
        bus->echo = echo;
}

/* Drop what we sent if it is what comes next. Returns false while it is too early to tell. */
static bool skip_echo(struct mb_bus *bus, bool silent)
{
    if (!bus->sent_size || memcmp(bus->heard, bus->sent, MIN(bus->heard_size, bus->sent_size)) != 0)
        return true;
    if (bus->heard_size < bus->sent_size)
        return silent;
    if (!bus->sent_is_request)
        learn(bus, MB_ECHO_PRESENT);
    consume(bus, bus->sent_size);
    bus->sent_size = 0;
    bus->lost = false;
    bus->echoes++;
    return true;
}

/*
 * An echo would have come before a whole frame of someone else's. One miss does not undo what was
 * learnt: to take an echo for a request is to answer the same write for ever.
 */
static void give_up_echo(struct mb_bus *bus)
{
    if (bus->sent_size && !bus->lost)
        learn(bus, bus->echo == MB_ECHO_PRESENT ? MB_ECHO_UNKNOWN : MB_ECHO_ABSENT);
    bus->sent_size = 0;
}

static bool is_for_us(const struct mb_bus *bus, uint8_t unit)
{
    return unit == bus->unit || unit == MB_BROADCAST;
}

static int parse_rtu(const struct mb_bus *bus, bool silent, struct mb_frame *frame)
{
    bool ours = is_for_us(bus, bus->heard[0]);
    unsigned hints = (silent ? MB_ENDED : 0) | (ours ? MB_REQUEST : 0);
    int size = mb_frame_parse(MB_RTU, bus->heard, bus->heard_size, hints, frame);
    size_t behind;

    if (size <= 0 || !bus->lost)
        return size;
    behind = bus->heard_size - (size_t)size;
    /*
     * After noise, a request with more behind it is data inside a damaged frame, though one stray
     * byte is only a transmitter letting go of the line. And with every start tried against the
     * last two bytes, one may pass the CRC by chance and swallow a true request.
     */
    return (ours ? behind > 1 : silent && behind == 0) ? -EBADMSG : size;
}

/* ASCII frames have marked ends, and may pause for any time. */
static int parse(const struct mb_bus *bus, bool silent, struct mb_frame *frame)
{
    if (bus->transport == MB_RTU)
        return parse_rtu(bus, silent, frame);
    return mb_frame_parse(MB_ASCII, bus->heard, bus->heard_size, 0, frame);
}

/* To answer a reply would start an exchange with our own echo that never ends. */
static bool is_reply(const struct mb_frame *frame)
{
    struct mb_request request;
    struct mb_reply reply;

    return (frame->pdu[0] & MB_EXCEPTION_FLAG) ||
           (mb_request_parse(frame, &request) != MB_OK && mb_reply_parse(frame, &reply) == 0);
}

/* Only how soon they come can tell whether the bytes that we sent are an echo or a new request. */
static bool echo_is_doubtful(const struct mb_bus *bus)
{
    return bus->sent_size && bus->sent_is_request && bus->echo == MB_ECHO_UNKNOWN;
}

static void settle(struct mb_bus *bus)
{
    /* Noise may have been the echo, damaged. */
    if (bus->lost || echo_is_doubtful(bus))
        bus->sent_size = 0;
    bus->lost = false;
}

bool mb_bus_next(struct mb_bus *bus, bool silent, struct mb_frame *request)
{
    int size;

    while (skip_echo(bus, silent) && bus->heard_size && (size = parse(bus, silent, request))) {
        if (size < 0) {
            consume(bus, 1);
            bus->noise_bytes++;
            bus->lost = true;
            continue;
        }
        consume(bus, (size_t)size);
        give_up_echo(bus);
        bus->lost = false;
        if (is_for_us(bus, request->unit) && !is_reply(request))
            return true;
        bus->foreign_frames++;
    }
    if (silent)
        settle(bus);
    return false;
}

void mb_bus_sent(struct mb_bus *bus, const uint8_t *bytes, size_t size)
{
    struct mb_frame frame;
    bool is_request = mb_frame_parse(bus->transport, bytes, size, MB_ENDED, &frame) > 0 &&
                      frame.pdu[0] == MB_WRITE_ONE;

    if (bus->echo == MB_ECHO_ABSENT && (is_request || !bus->learns_echo))
        return;
    if (size > sizeof bus->sent - bus->sent_size)
        return;
    bus->sent_is_request = is_request;
    memcpy(bus->sent + bus->sent_size, bytes, size);
    bus->sent_size += size;
}

bool mb_bus_awaits_silence(const struct mb_bus *bus)
{
    return bus->heard_size || bus->lost || echo_is_doubtful(bus);
}
