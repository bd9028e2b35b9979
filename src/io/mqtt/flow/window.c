#include "window.h"

#define LIMIT_MIN (4 * KIB)
#define LIMIT_MAX MIB
#define FIRST_GUESS 8000.0 /* bytes a second: the narrowest link that we promise to serve */
#define GROWTH_MAX 2.5     /* in one round trip, since the path's end shows only afterwards */

/* The queue must absorb a cellular link's jitter, and leave a present value well within 3 s. */
#define QUEUE_MIN (750 * MSEC)
#define QUEUE_MAX SEC
#define MESSAGE_TIME (400 * MSEC)

/* Measuring leaves the path idle for one round trip, so it is done once in ten at most. */
#define MEASURE_AFTER_MIN (4 * SEC)
#define MEASURE_AFTER_TRIPS 10

/* A path may come back narrower than it was, so a limit that goes unused is given up. */
#define HALVE_AFTER (4 * SEC)
#define FORGET_AFTER (10 * SEC)

static size_t in_flight(const struct window *window)
{
    return window->in_flight[LANE_PRESENT] + window->in_flight[LANE_BACKLOG];
}

int64_t window_target_ns(const struct window *window)
{
    return window->empty_trip_ns + MIN(QUEUE_MIN + window->empty_trip_ns / 2, QUEUE_MAX);
}

/* An empty path gets a whole window at once, all of which then queues; so it starts with less. */
static void refill(struct window *window, double limit)
{
    double spared = (double)window->empty_trip_ns / 2 / (double)window_target_ns(window);

    window->limit = (size_t)CLAMP(limit * (1 - spared), (double)LIMIT_MIN, (double)LIMIT_MAX);
}

static void start_over(struct window *window, int64_t now_ns)
{
    refill(window, FIRST_GUESS * ns_to_seconds(window_target_ns(window)));
    window->needed_ns = now_ns;
}

void window_connected(struct window *window, int64_t round_trip_ns, int64_t now_ns)
{
    /* With others under way, the CONNECT may have waited behind them. */
    if (in_flight(window) == 0 || round_trip_ns < window->empty_trip_ns) {
        window->empty_trip_ns = round_trip_ns;
        window->measured_ns = now_ns;
    }
    if (window->limit == 0 || now_ns - window->needed_ns > FORGET_AFTER)
        start_over(window, now_ns);
}

bool window_has_room(const struct window *window, enum lane lane)
{
    if (lane == LANE_PRESENT)
        return window->in_flight[lane] < (window->is_emptying ? LIMIT_MIN : window->limit);
    return window->is_emptying ? window->in_flight[lane] == 0 : in_flight(window) < window->limit;
}

size_t window_message_size(const struct window *window)
{
    double share = (double)MESSAGE_TIME / (double)window_target_ns(window);

    /* What measures the empty path must take no time of its own. */
    return window->is_emptying ? 1 : MAX((size_t)((double)window->limit * share), LIMIT_MIN);
}

struct window_slot window_enter(struct window *window, enum lane lane, size_t size, int64_t now_ns)
{
    struct window_slot slot = { lane, size, now_ns, window->delivered };

    assert(size > 0);
    if (in_flight(window) == 0 && now_ns - window->needed_ns > FORGET_AFTER)
        start_over(window, now_ns);
    if (window->is_emptying && window->in_flight[LANE_BACKLOG] == 0 &&
        window->in_flight[LANE_PRESENT] < LIMIT_MIN) {
        slot.met_empty_path = size <= LIMIT_MIN;
        window->is_emptying = false;
        refill(window, (double)window->limit);
        window->measured_ns = now_ns;
    }
    window->in_flight[lane] += size;
    return slot;
}

void window_leave(struct window *window, struct window_slot *slot)
{
    assert(window->in_flight[slot->lane] >= slot->size);
    window->in_flight[slot->lane] -= slot->size;
    slot->size = 0;
}

/* Round trips near the target mean our own queue, or a path that has grown longer. */
static void measure(struct window *window, const struct window_slot *slot, int64_t now_ns)
{
    int64_t trip_ns = now_ns - slot->sent_ns;
    int64_t period_ns = MAX(MEASURE_AFTER_MIN, MEASURE_AFTER_TRIPS * window->empty_trip_ns);

    if (slot->met_empty_path || trip_ns < window->empty_trip_ns)
        window->empty_trip_ns = trip_ns;
    if (trip_ns > window_target_ns(window) * 9 / 10 && now_ns - window->measured_ns > period_ns)
        window->is_emptying = true;
}

void window_acknowledged(struct window *window, struct window_slot *slot, int64_t now_ns)
{
    size_t size = MIN(slot->size, window->limit);
    double spare, carried;

    measure(window, slot, now_ns);
    window->delivered += size;
    spare = (double)window_target_ns(window) / (double)MAX(now_ns - slot->sent_ns, 1);
    carried = (double)(window->delivered - slot->delivered) * MIN(spare, GROWTH_MAX);
    carried = CLAMP(carried, (double)LIMIT_MIN, (double)LIMIT_MAX);
    window_leave(window, slot);

    if ((size_t)carried > window->limit)
        window->limit = (size_t)carried;
    else if (spare < 1) /* a message at a time, so that one slow trip does not empty the path */
        window->limit -= MIN(window->limit - (size_t)carried, MAX(size, LIMIT_MIN));
    if ((size_t)carried >= window->limit / 2) {
        window->needed_ns = now_ns;
    } else if (now_ns - window->needed_ns > HALVE_AFTER) {
        window->limit /= 2;
        window->needed_ns = now_ns;
    }
}
