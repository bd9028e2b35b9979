/* Counts the events of the last second. Zeroed, it has seen none. */
#pragma once

#include "base.h"

enum { METER_SLOTS = 20 };

struct meter {
    uint32_t counts[METER_SLOTS];
    int64_t last_ns; /* the newest event */
};

void meter_add(struct meter *meter, int64_t now_ns);
/* In the second that ends at `end_ns`, which is no earlier than the newest event. */
unsigned meter_count(const struct meter *meter, int64_t end_ns);

/* A rate that has held for two seconds, which a burst has not. Zeroed, it is 0. */
struct steady_rate {
    int64_t since_ns;
    unsigned count;
    double rates[2];
};

void steady_rate_add(struct steady_rate *rate, int64_t now_ns);
/* Events a second. */
double steady_rate_now(const struct steady_rate *rate, int64_t now_ns);
