#include "meter.h"

#define SLOT (SEC / METER_SLOTS)

void meter_add(struct meter *meter, int64_t now_ns)
{
    int64_t slot = now_ns / SLOT;

    for (int64_t passed = MIN(slot - meter->last_ns / SLOT, METER_SLOTS); passed > 0; passed--)
        meter->counts[(slot + METER_SLOTS + 1 - passed) % METER_SLOTS] = 0;
    meter->counts[slot % METER_SLOTS]++;
    meter->last_ns = now_ns;
}

unsigned meter_count(const struct meter *meter, int64_t end_ns)
{
    unsigned count = 0;

    for (int64_t slot = MAX(end_ns / SLOT - METER_SLOTS + 1, 0); slot <= meter->last_ns / SLOT;
         slot++)
        count += meter->counts[slot % METER_SLOTS];
    return count;
}

void steady_rate_add(struct steady_rate *rate, int64_t now_ns)
{
    int64_t span_ns = now_ns - rate->since_ns;

    if (span_ns >= SEC)
        *rate = (struct steady_rate){ now_ns,
                                      0,
                                      { rate->rates[1], rate->count / ns_to_seconds(span_ns) } };
    rate->count++;
}

double steady_rate_now(const struct steady_rate *rate, int64_t now_ns)
{
    return now_ns - rate->since_ns < 2 * SEC ? MIN(rate->rates[0], rate->rates[1]) : 0;
}
