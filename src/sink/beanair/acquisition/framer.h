/*
 * Packs rows into the frames of a stream. A consumer counts rows to find their times, so every
 * frame but a stream's last has the same size, and a row that the count would misplace starts a
 * new stream.
 */
#pragma once

#include "row.h"
#include "timeline.h"

/* Zeroed, with `outlet` set, it is ready for framer_shape. */
struct framer {
    struct outlet *outlet;
    /* The header being built. Its owner sets the type and what the mode adds to it. */
    struct beanair_data frame;
    struct stream_pace pace;
    uint32_t rows_per_frame;

    struct timeline timeline;
    bool streaming; /* the next row may go on from the last */
    bool in_event;  /* clients take a new stream for a new event, so only a hole starts one */
    bool follows;
    size_t size;
    uint8_t samples[BEANAIR_FRAME_MAX];
};

/* How rows come, which decides how many go in a frame. */
struct row_supply {
    int64_t batch_ns; /* how long fast rows may wait */
    size_t bundle;    /* how many come at once, from a sensor that sends frames itself; else 0 */
    bool late;        /* history, which fills whole frames */
};

uint32_t framer_rows_per_frame(uint32_t rate_hz, uint32_t bitmap, const struct row_supply *supply);

/* Set what the next rows are. */
void framer_shape(struct framer *framer, const struct stream_pace *pace, uint32_t bitmap,
                  uint32_t rows_per_frame);

/* Start a stream of the header's duration, with a row at `time_ns`. */
void framer_start(struct framer *framer, int64_t time_ns);

/* Where a row is in its stream. */
struct frame_place {
    uint32_t sequence, row;
};

/* `milli` is indexed by channel. */
struct frame_place framer_add(struct framer *framer, int64_t time_ns, const int32_t *milli);

/* Send the part-filled frame, if there is one, which ends its stream. */
void framer_flush(struct framer *framer);
/* End the stream: the next row does not follow the last. */
void framer_break(struct framer *framer);

/* The clock has been stepped, and the rows that wait go with it. */
void framer_shift(struct framer *framer, int64_t step_ns);

static inline bool framer_is_holding(const struct framer *framer)
{
    return framer->size > 0;
}
