#include "baseline.h"

double baseline_goal_s(const struct baseline *baseline, double first_s)
{
    if (baseline->ordered_s > 0)
        return baseline->ordered_s;
    return baseline->is_ready ? 0 : first_s;
}

bool baseline_is_unsuited(const struct baseline *baseline, const struct bands *bands)
{
    return baseline->is_ready && !bands_are_comparable(bands, &baseline->top);
}

/* An axis that came late would be known from too few windows. */
static bool can_go_on(const struct baseline *baseline, const struct bands *bands)
{
    return bands_are_comparable(bands, &baseline->top) &&
           (baseline->is_ready || bands->axis_bits == baseline->top.axis_bits);
}

enum learning_step baseline_learn(struct baseline *baseline, double first_s,
                                  const struct bands *bands, int64_t time_ns, bool is_past)
{
    double goal_s = baseline_goal_s(baseline, first_s);
    enum learning_step step = LEARNING_GOES_ON;

    if (goal_s == 0)
        return step;
    if (!can_go_on(baseline, bands)) {
        if (baseline->is_ready || (is_past && baseline->top.axis_bits))
            return step;
        step = baseline->top.axis_bits ? LEARNING_BEGUN_AGAIN : LEARNING_BEGUN;
        *baseline = (struct baseline){ *bands, .ordered_s = baseline->ordered_s };
    }
    bands_widen(&baseline->top, bands);
    baseline->total_s += bands->window_s;
    baseline->learned_s += bands->window_s;
    /* A sum of tenths falls just short of its round number. */
    if (baseline->learned_s < goal_s - 1e-3)
        return step;
    *baseline = (struct baseline){ baseline->top, true, time_ns, baseline->total_s };
    return LEARNING_DONE;
}
