/* The CISS framer, and both decoders on whatever it finds. The first bytes pick how to feed it. */
#include "codec/ciss.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void decode_commands(struct reader payload)
{
    struct ciss_command command;

    for (struct reader before = payload; ciss_command_read(&payload, &command) == 0;
         before = payload) {
        uint8_t again[8];
        struct writer out = writer_over(again, sizeof again);

        assert(strlen(CISS_COMMAND_TEXT(&command)) < CISS_TEXT_SIZE - 1);
        ciss_command_write(&out, &command);
        assert(out.size == before.left - payload.left && !memcmp(again, before.next, out.size));
    }
}

/* Returns how the payload ended. */
static int decode_records(struct reader payload)
{
    struct ciss_record record;
    int r;

    while ((r = ciss_record_read(&payload, &record)) == 0) {
        uint8_t again[CISS_PAYLOAD_MAX];
        struct writer out = writer_over(again, sizeof again);

        assert(ciss_record_name(record.id));
        for (size_t i = 0; i < record.count; i++)
            assert(ciss_field(record.id, i).unit);
        ciss_record_write(&out, &record);
        assert(out.size == ciss_record_size(again[0], again[1]));
    }
    return r;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader in = reader_over(data, size);
    struct ciss_framer framer = { .sender = read_u8(&in) % 3 };
    size_t chunk = read_u16le(&in) % CISS_FEED_MAX + 1, total = in.left, framed = 0;
    struct ciss_frame frame;

    decode_commands(in);
    decode_records(in);
    while (in.left > 0) {
        size_t taken = MIN(chunk, in.left);

        ciss_framer_feed(&framer, read_span(&in, taken), taken);
        while (ciss_framer_next(&framer, in.left % 5 == 0, &frame)) {
            framed += frame.payload.left + 3;
            if (frame.from_host)
                decode_commands(frame.payload);
            else
                assert(decode_records(frame.payload) == -ENODATA);
        }
        assert(ciss_framer_held(&framer) < 2 * (size_t)CISS_FRAME_MAX);
    }
    ciss_framer_discard(&framer);
    assert(framed + framer.skipped_bytes == total);
    return 0;
}
