/* Every Beanair decoder on the same bytes. What decodes must encode, and then not change again. */
#include "codec/beanair_log.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static uint8_t once[1 << 17], twice[sizeof once];

#define ROUND_TRIP(type, kind)                                                  \
    do {                                                                        \
        type frame;                                                             \
        int length;                                                             \
                                                                                \
        if (beanair_##kind##_decode(&frame, data, size) < 0)                    \
            break;                                                              \
        cJSON_Delete(beanair_##kind##_to_json(&frame));                         \
        length = beanair_##kind##_encode(once, sizeof once, &frame);            \
        assert(length > 0);                                                     \
        assert(beanair_##kind##_decode(&frame, once, (size_t)length) == 0);     \
        assert(beanair_##kind##_encode(twice, sizeof twice, &frame) == length); \
        assert(memcmp(once, twice, (size_t)length) == 0);                       \
    } while (0)

static void check_times(const uint8_t *data, size_t size)
{
    struct beanair_data frame;
    const struct beanair_stream *stream = &frame.stream;
    int64_t time_ns;

    if (beanair_data_decode(&frame, data, size) < 0)
        return;
    if (beanair_is_stream(frame.type))
        assert(beanair_stream_time(stream, beanair_stream_index(stream) + stream->rows) > 0);
    if (frame.type == BEANAIR_FRAME_DYNAMIC_MATH &&
        beanair_date_to_utc(&frame.dynamic_math.end, 0, &time_ns) == 0)
        assert(time_ns >= 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    ROUND_TRIP(struct beanair_data, data);
    ROUND_TRIP(struct beanair_diagnostic, diagnostic);
    ROUND_TRIP(struct beanair_config, profile);
    ROUND_TRIP(struct beanair_config, otac);
    ROUND_TRIP(struct beanair_log_frame, log);
    check_times(data, size);
    assert(beanair_data_size(data, size) <= size && beanair_envelope_size(data, size) <= size);
    return 0;
}
