/*
 * FE is not escaped and the checksum passes noise once in 256, so a frame must also make sense: its
 * records fill it exactly, and it does not swallow the start of a better frame.
 */
#include "codec/ciss.h"

enum { START = 0xfe, HEADER_SIZE = 2, OVERHEAD = 3 };

enum verdict { NO_FRAME, UNFINISHED, WHOLE };

static uint8_t checksum(const uint8_t *bytes, size_t size)
{
    uint64_t sum = 0, word;

    for (; size >= sizeof word; bytes += sizeof word, size -= sizeof word) {
        memcpy(&word, bytes, sizeof word);
        sum ^= word;
    }
    while (size > 0)
        sum ^= bytes[--size];
    for (unsigned bits = 32; bits >= 8; bits /= 2)
        sum ^= sum >> bits;
    return (uint8_t)sum;
}

size_t ciss_frame_begin(struct writer *out)
{
    write_u8(out, START);
    write_u8(out, 0);
    return out->size;
}

void ciss_frame_end(struct writer *out, size_t begun)
{
    size_t length = out->size - begun;

    out->overrun |= length > CISS_PAYLOAD_MAX;
    if (out->overrun)
        return;
    out->start[begun - 1] = (uint8_t)length;
    write_u8(out, checksum(out->start + begun - 1, length + 1));
}

static bool is_from_host(const struct ciss_framer *framer, uint8_t id)
{
    return framer->sender == CISS_FROM_HOST ||
           (framer->sender == CISS_FROM_EITHER && ciss_target_name(id));
}

/* Whether records can fill `length` bytes, going by the `seen` that have come. */
static bool records_fit(const uint8_t *payload, size_t length, size_t seen)
{
    size_t at = 0;

    if (payload[0] == CISS_ACK && length <= 1 + CISS_COMMAND_MAX &&
        (seen < length || ciss_is_long_ack(payload, length)))
        return true;
    while (at < length && at + 1 < seen) {
        size_t size = ciss_record_size(payload[at], payload[at + 1]);

        if (size == 0)
            return false;
        at += size;
    }
    return at <= length;
}

static enum verdict judge(const struct ciss_framer *framer, size_t at)
{
    const uint8_t *frame = framer->bytes + at;
    size_t seen = framer->end - at, length;

    if (frame[0] != START)
        return NO_FRAME;
    if (seen <= HEADER_SIZE)
        return UNFINISHED;
    length = frame[1];
    if (length == 0)
        return NO_FRAME;
    /* Commands are not held to their forms, since a sensor must answer a wrong one. */
    if (!is_from_host(framer, frame[HEADER_SIZE]) &&
        !records_fit(frame + HEADER_SIZE, length, seen - HEADER_SIZE))
        return NO_FRAME;
    if (seen < length + OVERHEAD)
        return UNFINISHED;
    return checksum(frame + 1, length + 2) == 0 ? WHOLE : NO_FRAME;
}

static size_t frame_end(const struct ciss_framer *framer, size_t at)
{
    return at + framer->bytes[at + 1] + OVERHEAD;
}

/*
 * A frame that was cut short borrows its tail from the next, and now and then passes the checksum.
 * Noise then seems to follow it, and a rival starts inside it and ends beyond.
 */
static enum verdict judge_rivals(const struct ciss_framer *framer)
{
    const uint8_t *bytes = framer->bytes;
    size_t end = frame_end(framer, framer->start);
    enum verdict best = NO_FRAME;

    if (end == framer->end)
        return NO_FRAME;
    if (end + HEADER_SIZE < framer->end && !memcmp(bytes + end, bytes + framer->start, 3))
        return NO_FRAME; /* the usual case, settled cheaply: another like it follows */
    if (judge(framer, end) == WHOLE)
        return NO_FRAME;
    for (size_t at = framer->start + 1; at < end && best != WHOLE; at++) {
        enum verdict verdict = judge(framer, at);

        if (verdict == UNFINISHED || (verdict == WHOLE && frame_end(framer, at) > end))
            best = verdict;
    }
    return best;
}

static bool holds_later_frame(const struct ciss_framer *framer)
{
    for (size_t at = framer->start + 1; at < framer->end; at++)
        if (judge(framer, at) == WHOLE)
            return true;
    return false;
}

static enum verdict judge_first(const struct ciss_framer *framer, bool overdue)
{
    enum verdict verdict = judge(framer, framer->start), rival;

    if (verdict == UNFINISHED && overdue && holds_later_frame(framer))
        return NO_FRAME;
    if (verdict != WHOLE)
        return verdict;
    rival = judge_rivals(framer);
    if (rival == UNFINISHED && !overdue)
        return UNFINISHED;
    return rival == WHOLE ? NO_FRAME : WHOLE;
}

static void advance(struct ciss_framer *framer, size_t size, bool skip)
{
    framer->start += size;
    framer->position += size;
    if (skip) {
        framer->skipped_bytes += size;
        framer->corrupt += !framer->skipping;
    }
    framer->skipping = skip;
}

void ciss_framer_feed(struct ciss_framer *framer, const void *bytes, size_t size)
{
    size_t held = ciss_framer_held(framer);

    assert(held + size <= sizeof framer->bytes);
    memmove(framer->bytes, framer->bytes + framer->start, held);
    memcpy(framer->bytes + held, bytes, size);
    framer->start = 0;
    framer->end = held + size;
}

bool ciss_framer_next(struct ciss_framer *framer, bool overdue, struct ciss_frame *frame)
{
    while (framer->start < framer->end) {
        const uint8_t *bytes = framer->bytes + framer->start;
        enum verdict verdict = judge_first(framer, overdue);

        if (verdict == UNFINISHED)
            break;
        if (verdict == WHOLE) {
            *frame = (struct ciss_frame){
                .position = framer->position,
                .from_host = is_from_host(framer, bytes[HEADER_SIZE]),
                .payload = reader_over(bytes + HEADER_SIZE, bytes[1]),
            };
            advance(framer, (size_t)bytes[1] + OVERHEAD, false);
            return true;
        }
        if (bytes[0] == START && ciss_framer_held(framer) > OVERHEAD)
            framer->broken += ciss_record_size(bytes[HEADER_SIZE], bytes[HEADER_SIZE + 1]) > 0;
        advance(framer, 1, true);
    }
    return false;
}

void ciss_framer_discard(struct ciss_framer *framer)
{
    if (ciss_framer_held(framer) > 0)
        advance(framer, ciss_framer_held(framer), true);
}
