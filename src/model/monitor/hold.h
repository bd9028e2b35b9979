/*
 * One limit's level. It is entered when more than half of the last `hold` readings reach it, and
 * left when none of them does.
 */
#pragma once

#include "model/monitor.h"

struct held_reading {
    int64_t time_ns;
    enum alarm_level level;
};

struct hold {
    const struct limit_spec *limit;
    struct held_reading *ring; /* of limit->hold */
    size_t count, next;
    int reached[LEVEL_COUNT]; /* by how many in the ring */

    enum alarm_level level;
    enum alarm_level restored;            /* up to this, the clock of an earlier run dated them */
    struct finding findings[LEVEL_COUNT]; /* up to `level`, for when it falls back to one */
};

/* False if there is no memory. Either way, clear it. */
bool hold_init(struct hold *hold, const struct limit_spec *limit);
void hold_clear(struct hold *hold);

/* Back to normal, with no readings. */
void hold_reset(struct hold *hold);
/* At the finding's level, as far as its value reaches this limit, and with no readings. */
void hold_restore(struct hold *hold, struct finding finding);

/* Take a good reading. Of `reading`, only the value, axis and band count. */
void hold_take(struct hold *hold, struct finding reading, int64_t time_ns);

void hold_follow_step(struct hold *hold, int64_t step_ns);
