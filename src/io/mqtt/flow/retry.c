#include "retry.h"

#define FIRST (100 * MSEC)

/*
 * An attempt on a dead network costs almost nothing, and the data should flow soon after it heals.
 */
#define FAILED_MAX (5 * SEC)

/*
 * Getting in costs a handshake, a will and some of the broker's quota. The wait grows gently, so
 * that it is about a quarter of the time that the trouble has lasted.
 */
#define HANG_UP_GROWTH 1.3
#define USEFUL_MAX (5 * SEC)
#define USELESS_MAX (120 * SEC)

#define REFUSED_MIN SEC
#define REFUSED_MAX (600 * SEC)
#define FREE_SOON (10 * SEC) /* someone may be mending the access list and watching */

/* Between `least` of the span and all of it. */
static int64_t spread(double span_ns, double least, uint32_t random)
{
    return (int64_t)(span_ns * (least + (1 - least) * random / UINT32_MAX));
}

int64_t retry_failed_ns(struct retry *retry, uint32_t random)
{
    int64_t span_ns = MIN(FIRST << retry->failures, FAILED_MAX);

    retry->failures += span_ns < FAILED_MAX;
    return spread((double)span_ns, 0.5, random);
}

int64_t retry_ended_ns(struct retry *retry, int64_t lasted_ns, bool was_useful, uint32_t random)
{
    double limit_ns = (double)(was_useful ? USEFUL_MAX : USELESS_MAX), span_ns;

    *retry = (struct retry){ .hang_ups = lasted_ns < RETRY_LASTING ? retry->hang_ups : 0 };
    span_ns = FIRST * pow(HANG_UP_GROWTH, retry->hang_ups);
    retry->hang_ups += span_ns < limit_ns;
    return spread(MIN(span_ns, limit_ns), 0.75, random);
}

int64_t retry_refused_ns(int64_t lasted_ns, bool is_free)
{
    int64_t delay_ns = lasted_ns / 3;

    if (is_free)
        delay_ns = MIN(delay_ns, FREE_SOON + lasted_ns / 60);
    return CLAMP(delay_ns, REFUSED_MIN, REFUSED_MAX);
}
