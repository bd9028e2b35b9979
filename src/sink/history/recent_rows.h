/* The last seconds of a device's stream, from which captures are cut. No I/O. */
#pragma once

#include "codec/history.h"
#include "io/buffer.h"
#include "model/block.h"

struct recent_rows {
    int64_t span_ns;      /* that is kept, besides the newest block */
    enum quantity x_axis; /* ACC_X or VEL_X */
    double rate_hz;
    TAILQ_HEAD(recent_runs, recent_run) runs;
    size_t run_count;
};

void recent_rows_init(struct recent_rows *recent, int64_t span_ns);
void recent_rows_clear(struct recent_rows *recent);

/* Whether the block is of a stream, and would begin it anew: its clock has gone back, say. */
bool recent_rows_would_restart(const struct recent_rows *recent, const struct block *block,
                               bool late);
/* Other blocks are ignored, and so is history that is older than what is here. */
void recent_rows_take(struct recent_rows *recent, const struct block *block, bool late);
void recent_rows_follow_step(struct recent_rows *recent, int64_t step_ns);

/* The times of its first and last rows. It must have runs. */
int64_t recent_rows_oldest(const struct recent_rows *recent);
int64_t recent_rows_newest(const struct recent_rows *recent);

/* Add to `capture` the rows from `from_ns` until before `to_ns`. 0 or -ENOMEM. */
int recent_rows_cut(const struct recent_rows *recent, int64_t from_ns, int64_t to_ns,
                    struct buffer *capture);
