/* A run of VSEW messages, each after a two-byte length, through the decoder and all behind it. */
#include "cursor.h"
#include "model/vibration.h"
#include "source/vsew/publisher.h"

#include <assert.h>
#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static void on_block(struct tap *tap, const struct block *block, bool late)
{
    for (size_t column = 0; column < block->channel_count; column++)
        for (size_t row = 0; row < block->rows && block_is_good(block, column); row++)
            assert(isfinite(block_value(block, row, column)));
}

/* The same bytes are also tried as each kind of text that the driver reads. */
static void read_as_text(const uint8_t *bytes, size_t size)
{
    AUTO_FREE char *text = strndup((const char *)bytes, size);
    struct vsew_seen_frames seen = { 0 };
    struct vsew_topic topic;

    vsew_topic_parse(&topic, text);
    vsew_seen_parse(&seen, text);
    vsew_seen_clear(&seen);
}

static void take(struct vsew_publisher *publisher, unsigned flags, const uint8_t *bytes,
                 size_t size)
{
    static const enum vsew_type topics[] = { VSEW_UNKNOWN, VSEW_VITALS, VSEW_DATA, VSEW_SETTINGS };
    const struct instant now = { SEC, 1700000000 * SEC };
    uint8_t again[VSEW_MESSAGE_MAX];
    struct vsew_message message;

    if (vsew_decode(&message, topics[flags & 3], bytes, size) < 0) {
        assert(message.fault);
        return;
    }
    size = (size_t)vsew_encode(&message, again);
    assert(memcmp(again + 8, bytes + 8, size - 8) == 0);
    if (message.type == VSEW_SETTINGS)
        return;
    vsew_publisher_take(publisher, &message, flags & 4, now);
    assert(!vsew_publisher_take(publisher, &message, flags & 4, now));
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    const struct device_spec spec = { .name = "floor", .window_s = 0.25 };
    struct reader in = reader_over(bytes, size);
    struct hub *hub = hub_new();
    struct device *device = hub_add(hub, &spec);
    struct tap tap = { .on_block = on_block };
    struct vsew_publisher publisher;

    read_as_text(bytes, size);
    memset(&tap.channels, 0xFF, sizeof tap.channels);
    device_attach(device, &tap);
    vsew_publisher_init(&publisher, device, size & 1);
    while (in.left) {
        unsigned head = read_u16le(&in);
        size_t length = MIN(head & 0x7FF, in.left);

        take(&publisher, head >> 11, read_span(&in, length), length);
    }
    vsew_publisher_clear(&publisher);
    tap_detach(&tap);
    hub_remove(hub, device);
    hub_free(hub);
    return 0;
}
