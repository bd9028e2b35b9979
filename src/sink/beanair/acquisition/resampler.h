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

/* `ratio` is the old rate over the new, above 1. NULL if there is no memory; free() it. */
struct resampler *resampler_new(double ratio);

/* Take a row that is `period_s` after the last. Returns whether `out` has been filled. */
bool resampler_push(struct resampler *resampler, const struct wilow_row *row, double period_s,
                    struct wilow_row *out);

/* The series has ended: call this until it returns false. The next row starts a new one. */
bool resampler_drain(struct resampler *resampler, struct wilow_row *out);
