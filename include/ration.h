/* Allows a burst, and after that a steady rate. Zeroed, it is full. */
#pragma once

#include "base.h"

struct ration {
    int64_t spent_until_ns;
};

/* When no more than `depth_ns` will be owed. What is spent is earned back as time passes. */
static inline int64_t ration_due_ns(const struct ration *ration, int64_t depth_ns)
{
    return ration->spent_until_ns - depth_ns;
}

static inline bool ration_allows(const struct ration *ration, int64_t now_ns, int64_t depth_ns)
{
    return ration_due_ns(ration, depth_ns) <= now_ns;
}

static inline void ration_spend(struct ration *ration, int64_t now_ns, int64_t cost_ns)
{
    ration->spent_until_ns = MAX(ration->spent_until_ns, now_ns) + cost_ns;
}
