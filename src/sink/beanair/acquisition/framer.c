#include "framer.h"

#define FAST_HZ 200
#define SLOW_FRAME (500 * MSEC) /* with the spool's delay, a crash then loses under a second */
#define SHORTEST_FRAME (8 * MSEC)

static void send_frame(struct framer *framer)
{
    struct beanair_stream *stream = &framer->frame.stream;

    stream->start_s = (uint32_t)(framer->timeline.start_ns / SEC);
    stream->start_ms = (uint32_t)(framer->timeline.start_ns % SEC / MSEC);
    stream->rate_hz = framer->timeline.rate_hz;
    stream->samples = framer->samples;
    framer->outlet->on_frame(framer->outlet, &framer->frame, framer->follows);
    framer->follows = true;
    framer->size = 0;
    stream->previous_rows = stream->rows;
    stream->rows = 0;
    if (stream->alarm == BEANAIR_ALARM_START)
        stream->alarm = BEANAIR_ALARM_IN_PROGRESS;
    if (++stream->sequence > BEANAIR_SEQUENCE_MAX)
        framer->streaming = false;
}

static void end_stream(struct framer *framer)
{
    if (framer_is_holding(framer))
        send_frame(framer);
    framer->streaming = false;
}

static void open_stream(struct framer *framer)
{
    framer->frame.stream.sequence = framer->frame.stream.previous_rows = 0;
    framer->streaming = true;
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

/*
 * Rows that are left over from a slow sensor's bundle cannot wait for the next, and sending them
 * ends the stream. So share a bundle evenly among frames, unless that makes them tiny.
 */
static uint32_t share_bundle(size_t bundle, uint32_t wanted, uint32_t most)
{
    for (uint32_t rows = (uint32_t)MIN(bundle, most); rows > wanted / 2; rows--)
        if (bundle % rows == 0)
            return rows;
    return wanted;
}

uint32_t framer_rows_per_frame(uint32_t rate_hz, uint32_t bitmap, const struct row_supply *supply)
{
    size_t room = BEANAIR_FRAME_MAX - 1 - beanair_stream_header_size(BEANAIR_FRAME_SHOCK);
    size_t fit = room / (BEANAIR_SAMPLE_SIZE * beanair_channel_count(bitmap));
    uint32_t most = (uint32_t)MIN(fit, BEANAIR_ROWS_MAX - 1), wanted;
    int64_t span_ns = SLOW_FRAME;

    if (supply->late)
        return most;
    if (rate_hz >= FAST_HZ || supply->batch_ns == 0)
        span_ns = CLAMP(supply->batch_ns, SHORTEST_FRAME, SLOW_FRAME);
    wanted = (uint32_t)CLAMP(rate_hz * span_ns / SEC, 1, most);
    if ((int64_t)supply->bundle * SEC / rate_hz > SLOW_FRAME)
        return share_bundle(supply->bundle, wanted, most);
    return wanted;
}

void framer_shape(struct framer *framer, const struct stream_pace *pace, uint32_t bitmap,
                  uint32_t rows_per_frame)
{
    if (pace->rate_hz != framer->pace.rate_hz || bitmap != framer->frame.stream.bitmap)
        framer_break(framer);
    else if (rows_per_frame != framer->rows_per_frame)
        end_stream(framer);
    framer->pace = *pace;
    framer->frame.stream.bitmap = bitmap;
    framer->rows_per_frame = rows_per_frame;
}

void framer_start(struct framer *framer, int64_t time_ns)
{
    assert(!framer_is_holding(framer));
    timeline_start(&framer->timeline, &framer->pace, framer->frame.stream.duration_s, time_ns);
    open_stream(framer);
}

/* See that there is a stream in which a row at this time can go. */
static void prepare_stream(struct framer *framer, int64_t time_ns)
{
    if (!framer->streaming && framer->in_event) {
        timeline_resume(&framer->timeline, time_ns);
        open_stream(framer);
    } else if (!framer->streaming) {
        framer_start(framer, time_ns);
    } else if (!framer->in_event && !timeline_fits(&framer->timeline, time_ns)) {
        end_stream(framer);
        timeline_correct(&framer->timeline, &framer->pace, time_ns);
        open_stream(framer);
    }
}

struct frame_place framer_add(struct framer *framer, int64_t time_ns, const int32_t *milli)
{
    struct beanair_stream *stream = &framer->frame.stream;
    struct frame_place place;
    uint8_t *next;

    if (stream->rows == framer->rows_per_frame)
        send_frame(framer);
    prepare_stream(framer, time_ns);
    place = (struct frame_place){ stream->sequence, stream->rows };
    next = framer->samples + framer->size;
    BITMAP_FOREACH (id, stream->bitmap)
        next = beanair_put_sample(next, milli[id]);
    framer->size = (size_t)(next - framer->samples);
    timeline_count(&framer->timeline, time_ns);
    /* Only the next row shows that a SET frame is not the last, which would have to say so. */
    if (++stream->rows == framer->rows_per_frame && stream->alarm != BEANAIR_ALARM_IN_PROGRESS)
        send_frame(framer);
    return place;
}

void framer_shift(struct framer *framer, int64_t step_ns)
{
    timeline_shift(&framer->timeline, step_ns);
    /* An acquisition goes on as it is, since its math will point at frames by their numbers. */
    if (framer->frame.stream.duration_s)
        return;
    framer->follows = false;
    if (framer_is_holding(framer)) {
        timeline_split(&framer->timeline, framer->frame.stream.rows);
        open_stream(framer);
    } else {
        framer->streaming = false;
    }
}
