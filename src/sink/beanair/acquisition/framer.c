#include "framer.h"

#define FAST_HZ 200
#define SLOW_FRAME (500 * MSEC) /* with the spool's delay, a crash then loses under a second */
#define SHORTEST_FRAME (8 * MSEC)

static void send_frame(struct framer *framer)
{
    struct beanair_stream *stream = &framer->frame.stream;

    stream->samples = framer->samples;
    framer->outlet->on_frame(framer->outlet, &framer->frame, framer->follows);
    framer->follows = true;
    framer->size = 0;
    stream->previous_rows = stream->rows;
    stream->rows = 0;
    if (stream->alarm == BEANAIR_ALARM_START)
        stream->alarm = BEANAIR_ALARM_IN_PROGRESS;
    if (++stream->sequence > BEANAIR_SEQUENCE_MAX)
        framer->index = 0;
}

static void end_stream(struct framer *framer)
{
    if (framer_is_holding(framer))
        send_frame(framer);
    framer->index = 0;
}

void framer_flush(struct framer *framer)
{
    if (framer_is_holding(framer))
        end_stream(framer);
}

void framer_break(struct framer *framer)
{
    end_stream(framer);
    framer->follows = false;
}

static uint32_t rows_per_frame(uint32_t rate_hz, uint32_t bitmap, int64_t batch_ns, bool late)
{
    size_t room = BEANAIR_FRAME_MAX - 1 - beanair_stream_header_size(BEANAIR_FRAME_SHOCK);
    size_t fit = room / (BEANAIR_SAMPLE_SIZE * beanair_channel_count(bitmap));
    int64_t most = (int64_t)MIN(fit, BEANAIR_ROWS_MAX - 1);
    int64_t span_ns = SLOW_FRAME;

    if (rate_hz >= FAST_HZ || batch_ns == 0)
        span_ns = CLAMP(batch_ns, SHORTEST_FRAME, SLOW_FRAME);
    return (uint32_t)(late ? most : CLAMP(rate_hz * span_ns / SEC, 1, most));
}

void framer_shape(struct framer *framer, uint32_t rate_hz, uint32_t bitmap, int64_t batch_ns,
                  bool late)
{
    struct beanair_stream *stream = &framer->frame.stream;
    uint32_t rows = rows_per_frame(rate_hz, bitmap, batch_ns, late);

    if (rate_hz != stream->rate_hz || bitmap != stream->bitmap)
        framer_break(framer);
    else if (rows != framer->rows_per_frame)
        end_stream(framer);
    stream->rate_hz = rate_hz;
    stream->bitmap = bitmap;
    framer->rows_per_frame = rows;
    framer->period_ns = (double)SEC / rate_hz;
}

static void start_stream(struct framer *framer, int64_t time_ns)
{
    struct beanair_stream *stream = &framer->frame.stream;
    int64_t time_ms = (time_ns + MSEC / 2) / MSEC;

    framer->start_ns = time_ms * MSEC;
    stream->start_s = (uint32_t)(time_ms / 1000);
    stream->start_ms = (uint32_t)(time_ms % 1000);
    stream->sequence = stream->previous_rows = 0;
}

static bool has_drifted(const struct framer *framer, int64_t time_ns)
{
    double counted_ns = framer->index * framer->period_ns;

    return fabs((double)(time_ns - framer->start_ns) - counted_ns) > FRAMER_DRIFT_MAX;
}

void framer_add(struct framer *framer, int64_t time_ns, const int32_t *milli)
{
    struct beanair_stream *stream = &framer->frame.stream;
    uint8_t *next;

    if (framer->index == 0 || has_drifted(framer, time_ns)) {
        end_stream(framer);
        start_stream(framer, time_ns);
    }
    next = framer->samples + framer->size;
    BITMAP_FOREACH (id, stream->bitmap)
        next = beanair_put_sample(next, milli[id]);
    framer->size = (size_t)(next - framer->samples);
    framer->index++;
    if (++stream->rows == framer->rows_per_frame)
        send_frame(framer);
}
