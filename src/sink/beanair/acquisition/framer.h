/*
 * Packs rows into the frames of a stream. A consumer counts rows to find their times, so every
 * frame but a stream's last has the same size, and a row that the count would misplace starts a
 * new stream.
 */
#pragma once

#include "row.h"

#define FRAMER_DRIFT_MAX (40 * MSEC)

/* Zeroed, with `outlet` set, it is ready for framer_shape. */
struct framer {
    struct outlet *outlet;
    /* The header being built. Its owner sets the type and what the mode adds to it. */
    struct beanair_data frame;
    uint32_t rows_per_frame;
    double period_ns;
    int64_t start_ns;
    double index; /* of the next row in the stream; 0 while there is no stream */
    bool follows;
    size_t size;
    uint8_t samples[BEANAIR_FRAME_MAX];
};

/* Set what the next rows are. They wait `batch_ns` if fast; history fills whole frames. */
void framer_shape(struct framer *framer, uint32_t rate_hz, uint32_t bitmap, int64_t batch_ns,
                  bool late);

/* `milli` is indexed by channel. */
void framer_add(struct framer *framer, int64_t time_ns, const int32_t *milli);

/* Send the part-filled frame, if there is one, which ends its stream. */
void framer_flush(struct framer *framer);
/* End the stream: the next row does not follow the last. */
void framer_break(struct framer *framer);

static inline bool framer_is_holding(const struct framer *framer)
{
    return framer->size > 0;
}
