#include "model/timebase.h"

#include "model/vibration.h"

#define WINDOW SEC
#define WINDOW_ARRIVALS 4
#define FADE (63.0 / 64)         /* of the measured rate's past, with each window */
#define RATE_ERROR_MAX 0.08      /* more is an upset, not a clock */
#define SLEW_MAX 0.25            /* of the period */
#define SLEW_GENTLE 0.01         /* which leaves measured frequencies nearly as they are */
#define JITTER_MAX (60.0 * MSEC) /* an error that the gentle slew is enough for */
#define ERROR_MAX (40 * MSEC)    /* beyond what the way of reading explains */
#define LEAD_MAX (10 * MSEC)     /* of a row's time over its arrival: more than jitter gives */
#define STEP_MIN (10 * MSEC)     /* of the host's clock, to be told from reading it */
#define SPACING_MIN_NS (1.0e3)

void timebase_start(struct timebase *timebase, double period_s)
{
    *timebase = (struct timebase){
        .nominal_ns = period_s * 1e9,
        .period_ns = period_s * 1e9,
        .last_ns = timebase->last_ns,
        .offset_ns = timebase->offset_ns,
    };
}

double timebase_rate_hz(const struct timebase *timebase)
{
    return timebase->span_rows > 0 ? 1e9 / timebase->period_ns : 0;
}

static int64_t span_of(uint64_t rows, double period_ns)
{
    return (int64_t)((double)rows * period_ns + 0.5);
}

/* When the newest row would have come, had it been as prompt as the best of this window. */
static int64_t prompt_time(const struct timebase *timebase)
{
    return timebase->promptest.mono_ns +
           span_of(timebase->rows - timebase->promptest.row, timebase->period_ns);
}

static void measure_period(struct timebase *timebase)
{
    double rows = (double)(timebase->promptest.row - timebase->reference.row);
    double span_ns = (double)(timebase->promptest.mono_ns - timebase->reference.mono_ns);

    if (timebase->reference.row) {
        if (span_ns < (double)WINDOW / 2)
            return;
        if (fabs(span_ns / (rows * timebase->nominal_ns) - 1) <= RATE_ERROR_MAX) {
            timebase->span_ns = timebase->span_ns * FADE + span_ns;
            timebase->span_rows = timebase->span_rows * FADE + rows;
            timebase->period_ns = timebase->span_ns / timebase->span_rows;
        }
    }
    timebase->reference = timebase->promptest;
}

/* Aim to work off half of the error in the next window. */
static void steer(struct timebase *timebase, int64_t window_ns)
{
    double error_ns = (double)(prompt_time(timebase) - timebase->last_ns);
    int64_t due_ns = span_of(timebase->rows - timebase->opened.row, timebase->nominal_ns);
    bool is_replay = (double)due_ns * (1 - SLEW_MAX) > (double)window_ns;
    double limit = fabs(error_ns) < JITTER_MAX ? SLEW_GENTLE : SLEW_MAX;

    timebase->slew = is_replay ? 0 : CLAMP(error_ns / 2 / (double)window_ns, -limit, limit);
}

static void observe(struct timebase *timebase, int64_t now_ns)
{
    struct row_sighting sighting = { timebase->rows, now_ns };
    int64_t window_ns = now_ns - timebase->opened.mono_ns;

    if (!timebase->promptest.row || now_ns <= prompt_time(timebase))
        timebase->promptest = sighting;
    if (++timebase->arrivals < WINDOW_ARRIVALS || window_ns < WINDOW)
        return;
    measure_period(timebase);
    steer(timebase, window_ns);
    timebase->opened = sighting;
    timebase->arrivals = 0;
    timebase->promptest.row = 0;
}

/* The time for the newest row, of which `due_ns` is the one that follows on. */
static int64_t place(struct timebase *timebase, const struct row_arrival *arrival, int64_t due_ns,
                     bool *gap)
{
    int64_t now_ns = arrival->now.mono_ns;
    bool is_waveform = timebase->nominal_ns * VIBRATION_RATE_MIN_HZ <= 1e9;

    if (timebase->nominal_ns == 0)
        return now_ns;
    if (!timebase->running || arrival->absent_ns - due_ns > ERROR_MAX) {
        /* A slow sensor can be this late by its rate alone, with nothing missing. */
        *gap = (double)(now_ns - due_ns) > timebase->period_ns / 2;
        timebase->slew = 0;
    } else if (!arrival->loss && due_ns - now_ns <= ERROR_MAX) {
        return due_ns;
    }
    return is_waveform ? MAX(now_ns, due_ns) : now_ns;
}

int64_t timebase_clock_step(int64_t *offset_ns, struct instant now)
{
    int64_t step_ns = now.utc_ns - now.mono_ns - *offset_ns;

    if (llabs(step_ns) <= STEP_MIN)
        return 0;
    *offset_ns += step_ns;
    return step_ns;
}

/*
 * The period for these rows. Steering takes seconds to learn a rate that is some percent off, so
 * meanwhile the newest row is kept between when it was absent and when it came. An error that no
 * clock explains is left alone: it is a replay or a loss.
 */
static double period_for(const struct timebase *timebase, const struct row_arrival *arrival)
{
    double period_ns = timebase->period_ns * (1 + timebase->slew);
    int64_t due_ns = timebase->last_ns + span_of(arrival->rows, period_ns);
    int64_t error_ns = CLAMP(due_ns, arrival->absent_ns, arrival->now.mono_ns + LEAD_MAX) - due_ns;
    double most_ns = period_ns * RATE_ERROR_MAX;

    if (!timebase->running || arrival->loss || llabs(error_ns) > ERROR_MAX)
        return period_ns;
    return period_ns + CLAMP((double)error_ns / (double)arrival->rows, -most_ns, most_ns);
}

struct stamp timebase_stamp(struct timebase *timebase, const struct row_arrival *arrival)
{
    size_t rows = arrival->rows;
    double period_ns = period_for(timebase, arrival);
    int64_t previous_ns = timebase->last_ns ? timebase->last_ns : INT64_MIN / 2;
    int64_t due_ns = previous_ns + span_of(rows, period_ns), last_ns;
    bool late = false;
    bool stepped = timebase_clock_step(&timebase->offset_ns, arrival->now) != 0;
    struct stamp stamp = { 0 };

    last_ns = place(timebase, arrival, due_ns, &late);
    last_ns = MAX(last_ns, previous_ns + span_of(rows, SPACING_MIN_NS));
    if (rows > 1 && last_ns < due_ns)
        period_ns = (double)(last_ns - previous_ns) / (double)rows;
    stamp.time_ns = last_ns - span_of(rows - 1, period_ns) + timebase->offset_ns;
    stamp.period_s = period_ns / 1e9;
    stamp.jump_ns = arrival->loss && timebase->running ? MAX(last_ns - due_ns, 0) : 0;
    stamp.is_hole = !timebase->running || (late && !arrival->loss);
    stamp.gap = stamp.is_hole || stepped;

    timebase->rows += rows;
    timebase->last_ns = last_ns;
    if (late || arrival->loss)
        timebase->promptest.row = timebase->reference.row = 0;
    if (!timebase->running)
        timebase->opened = (struct row_sighting){ timebase->rows, arrival->now.mono_ns };
    timebase->running = true;
    if (timebase->nominal_ns > 0)
        observe(timebase, arrival->now.mono_ns);
    return stamp;
}
