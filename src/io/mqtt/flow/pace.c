#include "pace.h"

#define RATE_MIN 0.5
#define RATE_MAX 10000.0 /* beyond it, there is taken to be no limit */
#define STEP_FIRST 0.1
#define NEAR_ENOUGH 0.85 /* of the ceiling */

/*
 * Brokers count by the second, so a trial lasts a little longer, and a spent count is waited out.
 */
#define TRIAL_TIME (1200 * MSEC)
#define COUNT_TIME SEC
/* Short bursts never make a trial, yet must not wait for ever on a limit that is gone. */
#define RETRY_TIME (30 * SEC)

/* Each failed trial costs a pause or a connection. */
#define HOLD_FIRST (4 * SEC)
#define HOLD_MAX (600 * SEC)
#define PAUSE_FIRST (250 * MSEC)
#define PAUSE_MAX (8 * SEC)

#define SLACK (20 * MSEC) /* a late timer is made up for by this much */

enum { EVIDENCE_MIN = 5 }; /* messages a second; no broker hangs up on fewer */

void pace_connected(struct send_pace *pace, int64_t round_trip_ns)
{
    pace->round_trip_ns = round_trip_ns;
    pace->pressed_ns = 0;
}

size_t pace_flight_limit(const struct send_pace *pace)
{
    if (pace->rate == 0)
        return SIZE_MAX;
    return 1 + (size_t)(2 * pace->rate * ns_to_seconds(pace->round_trip_ns));
}

static bool is_pressed(const struct send_pace *pace, int64_t now_ns)
{
    return pace->pressed_ns && now_ns - pace->pressed_ns < COUNT_TIME + 2 * pace->round_trip_ns;
}

void pace_pressed(struct send_pace *pace, int64_t now_ns)
{
    if (!is_pressed(pace, now_ns))
        pace->trial_ns = now_ns;
    pace->pressed_ns = now_ns;
}

double pace_rate(const struct send_pace *pace)
{
    if (pace->rate > 0 && pace->max_rate > 0)
        return MIN(pace->rate, pace->max_rate);
    return MAX(pace->rate, pace->max_rate);
}

void pace_sent(struct send_pace *pace, int64_t now_ns)
{
    double rate = pace_rate(pace);

    /* The slack is paid for in each interval, so that no second holds more than the rate. */
    if (rate > 0)
        pace->next_ns =
            MAX(pace->next_ns, now_ns - SLACK) + (int64_t)((double)(SEC + SLACK) / rate);
}

static void try_faster(struct send_pace *pace, int64_t now_ns)
{
    double rate = pace->rate * (1 + pace->step);

    if (pace->rate < NEAR_ENOUGH * pace->ceiling) {
        rate = MIN(rate, (pace->rate + pace->ceiling) / 2);
    } else if (now_ns < pace->hold_until_ns) {
        return;
    } else if (pace->rate > pace->ceiling) { /* the limit is not where it was */
        pace->ceiling = 0;
        pace->failed_trials = 0;
    }
    pace->rate = rate;
    pace->step = MIN(3 * pace->step, 1);
    pace->trial_ns = pace->set_ns = now_ns;
    if (rate > RATE_MAX)
        pace_forget_limit(pace);
}

void pace_accepted(struct send_pace *pace, int64_t round_trip_ns, int64_t now_ns)
{
    meter_add(&pace->acceptance, now_ns);
    pace->setbacks = 0;
    pace->round_trip_ns += (round_trip_ns - pace->round_trip_ns) / 8;
    if (pace->rate > 0 && is_pressed(pace, now_ns) &&
        (now_ns - pace->trial_ns > TRIAL_TIME + pace->round_trip_ns ||
         now_ns - pace->set_ns > RETRY_TIME))
        try_faster(pace, now_ns);
}

static unsigned last_taken(const struct send_pace *pace)
{
    return meter_count(&pace->acceptance, pace->acceptance.last_ns);
}

void pace_exceeded(struct send_pace *pace, int64_t now_ns)
{
    double taken = 0.97 * last_taken(pace);

    /* With nothing accepted since, there is no news of the rate: the broker needs a rest. */
    if (pace->setbacks++ > 0 || taken == 0) {
        pace->next_ns = now_ns + MIN(PAUSE_FIRST << MIN(pace->setbacks - 1, 8), PAUSE_MAX);
    } else if (pace->rate > 0 && taken > pace->rate / 4 && is_pressed(pace, now_ns)) {
        /* A broker that allows bursts lets a trial go far past its limit before it shows. */
        pace->ceiling = MIN(pace->rate, 1.1 * taken);
        pace->rate = MAX(MIN(taken, 0.9 * pace->rate), RATE_MIN);
        pace->failed_trials++;
        pace->hold_until_ns = now_ns + MIN(HOLD_FIRST << MIN(pace->failed_trials, 8), HOLD_MAX);
    } else { /* the pace was not what held us back, so this is a first estimate */
        pace->ceiling = 0;
        pace->rate = MAX(taken, RATE_MIN);
        pace->next_ns = pace->acceptance.last_ns + COUNT_TIME;
        /* So few say more of the burst that the broker allows than of its rate. */
        pace->hold_until_ns = taken < EVIDENCE_MIN ? 0 : now_ns + HOLD_FIRST;
    }
    pace->step = pace->hold_until_ns ? STEP_FIRST : 1;
    pace->trial_ns = pace->set_ns = MAX(now_ns, pace->next_ns);
}

bool pace_is_busy(const struct send_pace *pace, int64_t now_ns)
{
    return meter_count(&pace->acceptance, now_ns) >= EVIDENCE_MIN;
}

void pace_start_slowly(struct send_pace *pace, int64_t now_ns)
{
    if (pace->rate > 0)
        return;
    pace->rate = MAX(last_taken(pace), EVIDENCE_MIN);
    pace->step = 1;
    pace->trial_ns = pace->set_ns = now_ns;
}

/* A limit strikes within a trial or two. A rate that has held for longer is not the cause. */
bool pace_explains_hang_up(const struct send_pace *pace, int64_t now_ns)
{
    return is_pressed(pace, now_ns) && pace_is_busy(pace, now_ns) &&
           now_ns - pace->trial_ns < 2 * (TRIAL_TIME + 3 * pace->round_trip_ns);
}

void pace_forget_limit(struct send_pace *pace)
{
    pace->rate = pace->ceiling = 0;
    pace->next_ns = pace->max_rate > 0 ? pace->next_ns : 0;
    pace->failed_trials = pace->setbacks = 0;
}
