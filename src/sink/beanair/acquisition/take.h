/* One burst, shot or event, and the math that sums it up. */
#pragma once

#include "framer.h"

struct take {
    int64_t start_ns;
    uint32_t rate_hz;
    uint64_t index, rows; /* `rows` is 0 while none is running */
    uint32_t bitmap;
    struct take_tally {
        struct beanair_extreme min, max;
        double sum_milli, count;
    } tallies[BEANAIR_CHANNELS];
};

/* Begin with the stream that `framer` has just started. */
void take_start(struct take *take, const struct framer *framer);
/* Count a row that was sent at `place`. */
void take_add(struct take *take, uint32_t bitmap, const int32_t *milli, struct frame_place place);
/* Rows that were lost still use up its time. Returns whether one at `time_ns` belongs to it. */
bool take_skip_to(struct take *take, int64_t time_ns);

struct beanair_data take_math(const struct take *take, const struct framer *framer, int zone_min);
