#include "timeline.h"

/* Half of the 100 ms that are promised. The other half is for the rows' own times. */
#define DRIFT_MAX (50 * MSEC)
/* A stream may start this far out against its drift. The rest is room for jitter. */
#define LEAN_MAX (40 * MSEC)
#define ROOM_MIN (15 * MSEC) /* likewise, for one that has to start further ahead than that */
#define ENDLESS_S 60.0       /* what a stream without end is planned for */
#define HASTE_MAX 1.35       /* of the nominal rate: the time base gives no more for long */

/* A stream that might be started. */
struct stream_plan {
    uint32_t rate_hz;
    double lead_ns; /* of its start over the first row's time */
    double life_s;
};

struct stream_needs {
    double true_hz, span_s;
    double lean_max_ns;
    double lead_min_ns; /* so that times rise */
};

static int64_t round_to_ms(int64_t time_ns)
{
    return (time_ns + (time_ns < 0 ? -MSEC : MSEC) / 2) / MSEC * MSEC;
}

static int64_t counted_time(const struct timeline *timeline, uint64_t row)
{
    return timeline->start_ns + (int64_t)((double)row * SEC / timeline->rate_hz);
}

/* Times go back only with the rows' own, as for history. */
static int64_t earliest_start(const struct timeline *timeline, int64_t time_ns)
{
    if (timeline->rows == 0 || time_ns <= timeline->last_ns)
        return time_ns - SEC;
    /* The tenth keeps two rows apart for a consumer that holds seconds in a double. */
    return ((counted_time(timeline, timeline->rows - 1) + MSEC / 10) / MSEC + 1) * MSEC;
}

static void begin(struct timeline *timeline, struct stream_plan plan, int64_t time_ns)
{
    int64_t start_ns = MAX(round_to_ms(time_ns + (int64_t)plan.lead_ns),
                           MAX(earliest_start(timeline, time_ns), 0));

    assert(plan.rate_hz > 0);
    *timeline = (struct timeline){
        .start_ns = start_ns,
        .rate_hz = plan.rate_hz,
        .first_ns = time_ns,
        .unbroken_s = timeline->unbroken_s,
        .lead_max_ns = MAX(DRIFT_MAX, start_ns - time_ns + ROOM_MIN),
    };
}

static struct stream_plan plan_at(const struct stream_needs *needs, double rate_hz)
{
    struct stream_plan plan = { (uint32_t)CLAMP(rate_hz, 1, UINT16_MAX) };
    double gain_ns = (needs->true_hz / plan.rate_hz - 1) * SEC; /* of the count, each second */
    double lean_ns = CLAMP(-gain_ns * needs->span_s / 2, -needs->lean_max_ns, needs->lean_max_ns);

    plan.lead_ns = MAX(lean_ns, needs->lead_min_ns);
    plan.life_s = gain_ns == 0 ? INFINITY : (copysign(DRIFT_MAX, gain_ns) - plan.lead_ns) / gain_ns;
    return plan;
}

/*
 * Below the true rate the count runs ahead, and a new stream can take back less than one period of
 * that. Above it the count falls behind, which a new stream always mends.
 */
static struct stream_plan best_plan(const struct stream_needs *needs)
{
    struct stream_plan below = plan_at(needs, floor(needs->true_hz));
    struct stream_plan above = plan_at(needs, ceil(needs->true_hz));

    return below.life_s > above.life_s ? below : above;
}

/* How fast the last stream's rows came, or 0. */
static double observed_hz(const struct timeline *timeline)
{
    double span_s = ns_to_seconds(timeline->last_ns - timeline->first_ns);

    return span_s > 0 ? (double)(timeline->rows - 1) / span_s : 0;
}

static struct stream_needs needs_of(const struct timeline *timeline, const struct stream_pace *pace,
                                    double span_s, int64_t time_ns)
{
    struct stream_needs needs = {
        .true_hz = pace->true_hz,
        .span_s = span_s > 0 ? span_s : ENDLESS_S,
        .lean_max_ns = pace->estimated ? LEAN_MAX : 0,
        .lead_min_ns = (double)(earliest_start(timeline, time_ns) - time_ns),
    };
    double excess_s = (needs.lead_min_ns - LEAN_MAX) / SEC;

    /* Too far ahead, and only a higher rate leads back. The rows may show more than is known. */
    if (excess_s > 0) {
        needs.true_hz = MAX(needs.true_hz, observed_hz(timeline)) * (1 + excess_s / needs.span_s);
        needs.true_hz = MIN(needs.true_hz, pace->rate_hz * HASTE_MAX);
    }
    return needs;
}

void timeline_start(struct timeline *timeline, const struct stream_pace *pace, double span_s,
                    int64_t time_ns)
{
    struct stream_needs needs = needs_of(timeline, pace, span_s, time_ns);
    struct stream_plan nominal = plan_at(&needs, pace->rate_hz);

    /* Consumers expect the rate in the profile, so keep that while it is ample. */
    timeline->unbroken_s = 0;
    begin(timeline, nominal.life_s >= 2 * needs.span_s ? nominal : best_plan(&needs), time_ns);
}

void timeline_resume(struct timeline *timeline, int64_t time_ns)
{
    begin(timeline, (struct stream_plan){ timeline->rate_hz }, time_ns);
}

/*
 * Short streams at the rate below may last longer than one at the rate above. But that one gives
 * back all the room that they have used, which can be worth more over two streams.
 */
void timeline_correct(struct timeline *timeline, const struct stream_pace *pace, int64_t time_ns)
{
    struct stream_needs needs = needs_of(timeline, pace, 0, time_ns), afterwards;
    struct stream_plan best, above;

    /* The longer the rate has been watched, the further ahead it is safe to plan. */
    timeline->unbroken_s += (double)timeline->rows / timeline->rate_hz;
    needs.span_s += timeline->unbroken_s;
    best = best_plan(&needs);
    above = plan_at(&needs, ceil(needs.true_hz));
    afterwards = needs;
    afterwards.lead_min_ns = -LEAN_MAX;
    if (above.life_s + best_plan(&afterwards).life_s > 2 * best.life_s)
        best = above;
    begin(timeline, best, time_ns);
}

bool timeline_fits(const struct timeline *timeline, int64_t time_ns)
{
    int64_t lead_ns = counted_time(timeline, timeline->rows) - time_ns;

    return lead_ns >= -DRIFT_MAX && lead_ns <= timeline->lead_max_ns;
}

void timeline_count(struct timeline *timeline, int64_t time_ns)
{
    timeline->last_ns = time_ns;
    timeline->rows++;
}

void timeline_shift(struct timeline *timeline, int64_t step_ns)
{
    timeline->start_ns += round_to_ms(step_ns);
    timeline->first_ns += step_ns;
    timeline->last_ns += step_ns;
}

void timeline_split(struct timeline *timeline, uint64_t rows)
{
    int64_t start_ns = counted_time(timeline, timeline->rows - rows);

    assert(rows > 0 && rows <= timeline->rows);
    timeline->first_ns += start_ns - timeline->start_ns;
    timeline->start_ns = (start_ns + MSEC - 1) / MSEC * MSEC;
    timeline->rows = rows;
}
