/* The gateway's clocks, in place of clock_gettime and adjtimex. */
#pragma once

#include "world.h"

void clock_open(void);
/* The monotonic clock starts again. */
void clock_boot(void);
/* Step UTC to so much ahead of the truth. It is synchronised when that is 0. */
void clock_set_error(int64_t error_ns);
int64_t clock_error(void);
int64_t clock_stepped_at(void);

/* Whether UTC was ahead by between `low_ns` and `high_ns` at any time since then. */
bool clock_had_error(int64_t since_ns, int64_t low_ns, int64_t high_ns);
int clock_steps_since(int64_t since_ns);
bool clock_was_right_since(int64_t since_ns);
