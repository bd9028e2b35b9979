/*
 * Lowers a rate by any ratio, through a windowed-sinc filter that is flat to 0.38 of the new rate
 * and 55 dB down from half of it. Each row is spread over the results that it touches, so memory
 * and work do not grow with the ratio.
 */
#pragma once

#include "row.h"

/* A result is made of the rows within this many of its own periods, and so comes that late. */
enum { RESAMPLER_REACH = 16 };

struct resampler;

/*
 * Results are `rate_hz` apart by the rows' own times, however far the source is off its rate. A
 * channel that a filter would falsify, such as a maximum, is thinned instead. NULL if there is no
 * memory; free() it.
 */
struct resampler *resampler_new(uint32_t rate_hz, const struct wilow_plan *plan);

/* Take a row that is `period_s` after the last. Then call resampler_pull until it returns false. */
void resampler_push(struct resampler *resampler, const struct wilow_row *row, double period_s);
bool resampler_pull(struct resampler *resampler, struct wilow_row *out);

/* The series has ended: call this until it returns false. The next row starts a new one. */
bool resampler_drain(struct resampler *resampler, struct wilow_row *out);

void resampler_shift(struct resampler *resampler, int64_t step_ns);
