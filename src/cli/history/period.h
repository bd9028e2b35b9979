/* The times that people type after --from and --to. */
#pragma once

#include "base.h"

#define PERIOD_FORMS \
    "a date (2026-12-24), a time (03:00, 2026-12-24T03:00) or an age (90m, 24h, 7d)"

/*
 * Without Z or an offset, a date or time is a local one. A time of day is the last one before
 * `now_ms`, or the first after `after_ms` unless that is 0. Returns 0 or -EINVAL.
 */
int period_parse_time(const char *text, int64_t now_ms, int64_t after_ms, int64_t *time_ms);
