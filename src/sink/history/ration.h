/* Allows a burst, and after that a steady rate. Zeroed, it is full. */
#pragma once

#include "base.h"

struct ration {
    int64_t spent_until_ns;
};

/* Whether no more than `depth_ns` is owed. What is spent is earned back as time passes. */
static inline bool ration_allows(const struct ration *ration, int64_t now_ns, int64_t depth_ns)
{
    return ration->spent_until_ns - now_ns <= depth_ns;
}

static inline void ration_spend(struct ration *ration, int64_t now_ns, int64_t cost_ns)
{
    ration->spent_until_ns = MAX(ration->spent_until_ns, now_ns) + cost_ns;
}
