#include "timing.h"

/* A program that stamps rows as they arrive is held up for this long, and has lost none. */
#define HOLD_UP_MAX (250 * MSEC)
#define RATE_CHANGE 0.15

static int compare_steps(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

/*
 * Lost rows make only long steps. Short ones show times that are coarse, or were given on arrival,
 * and then only a long pause is a gap.
 */
static struct csv_timing find_limits(int64_t *steps, size_t count)
{
    size_t first_rising = 0, early = 0;
    int64_t usual_ns, grain_ns = SEC;

    qsort(steps, count, sizeof *steps, compare_steps);
    while (first_rising < count && steps[first_rising] <= 0)
        first_rising++;
    if (first_rising == count || steps[count / 2] < 0)
        return (struct csv_timing){ 0 };
    usual_ns = MIN(steps[(first_rising + count - 1) / 2], 86400 * SEC);
    for (size_t i = 0; i < count; i++) {
        early += steps[i] >= 0 && steps[i] < usual_ns * 3 / 4;
        while (steps[i] % grain_ns)
            grain_ns /= 10;
    }
    if (early <= count / 1000)
        return (struct csv_timing){ .most_ns = usual_ns * 3 / 2 + grain_ns };
    usual_ns = MAX(HOLD_UP_MAX, 3 * usual_ns);
    return (struct csv_timing){ .least_ns = -usual_ns, .most_ns = usual_ns };
}

static bool is_uneven(const struct csv_timing *timing)
{
    return timing->least_ns < 0;
}

/* The figures go by the rate that a sensor is set to, which its clock never quite keeps. */
static double nominal_rate(double rate_hz, double tolerance)
{
    static const double usual[] = { 200,  250,  256,  400,  500,  512,  800,  1000, 1024,
                                    1600, 2000, 2048, 3200, 4000, 4096, 5000, 8000, 8192 };
    double nearest = usual[0];

    for (size_t i = 0; i < ARRAY_SIZE(usual); i++)
        if (fabs(usual[i] - rate_hz) < fabs(nearest - rate_hz))
            nearest = usual[i];
    if (fabs(rate_hz / nearest - 1) <= tolerance)
        return nearest;
    return rate_hz >= usual[0] ? round(10 * rate_hz) / 10 : rate_hz;
}

/* Between gaps, or 0. Rows that share a time are measured from one change of it to another. */
static double mean_step_s(const struct csv_timing *timing, const struct csv_row *rows, size_t count)
{
    size_t first = 0, last = count - 1, counted = 0;
    double span_s = 0;

    while (first < last && rows[first].time_ns == rows[0].time_ns && is_uneven(timing))
        first++;
    while (last > first && rows[last].time_ns == rows[last - 1].time_ns)
        last--;
    for (size_t i = first; i < last; i++) {
        int64_t step_ns = rows[i + 1].time_ns - rows[i].time_ns;

        if (step_ns >= timing->least_ns && step_ns <= timing->most_ns) {
            span_s += ns_to_seconds(step_ns);
            counted++;
        }
    }
    return span_s > 0 ? span_s / (double)counted : 0;
}

/* A pause after which its rows come in a rush was a longer hold-up, and so will others be. */
static void allow_hold_ups(struct csv_timing *timing, const struct csv_row *rows, size_t count)
{
    double step_s = mean_step_s(timing, rows, count);

    for (size_t i = 1; step_s > 0 && i < count; i++) {
        int64_t pause_ns = rows[i].time_ns - rows[i - 1].time_ns;
        double owed = ns_to_seconds(pause_ns) / step_s;

        if (pause_ns > timing->most_ns && pause_ns < 60 * SEC && owed >= 2 &&
            owed < (double)(count - i) &&
            rows[i + (size_t)owed].time_ns - rows[i].time_ns < pause_ns / 3 * 2)
            timing->most_ns = 2 * pause_ns;
    }
}

struct csv_timing timing_measure(const struct csv_row *rows, size_t count, int64_t *steps)
{
    struct csv_timing timing;
    double step_s;

    for (size_t i = 1; i < count; i++)
        steps[i - 1] = rows[i].time_ns - rows[i - 1].time_ns;
    timing = find_limits(steps, count - 1);
    if (is_uneven(&timing))
        allow_hold_ups(&timing, rows, count);
    step_s = mean_step_s(&timing, rows, count);
    if (step_s > 0)
        timing.rate_hz = nominal_rate(1 / step_s, is_uneven(&timing) ? 0.05 : 0.02);
    return timing;
}

/* A stretch is so long that a gap or two, counted as the longest step, hardly weigh in it. */
bool timing_holds(struct csv_timing *timing, int64_t step_ns)
{
    double due_s;
    bool holds;

    if (timing->rate_hz == 0)
        return true;
    timing->span_s += ns_to_seconds(CLAMP(step_ns, timing->least_ns, timing->most_ns));
    due_s = (double)++timing->rows / timing->rate_hz;
    if (due_s < MAX(1, 40 * ns_to_seconds(timing->most_ns)))
        return true;
    holds = fabs(timing->span_s / due_s - 1) < RATE_CHANGE;
    timing->span_s = 0;
    timing->rows = 0;
    return holds;
}
