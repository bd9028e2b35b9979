#include "sampler.h"

void sampler_init(struct sampler *sampler, const struct wilow_plan *plan,
                  const struct otac_state *state, struct outlet *outlet)
{
    *sampler = (struct sampler){ .state = state, .outlet = outlet };
    for (size_t id = 0; id < plan->channel_count; id++) {
        struct thinner thinner = thinner_for(plan->channels[id].source);

        sampler->present[id] = sampler->past[id] =
            (struct gauge){ .channel = (uint32_t)id, .rows = thinner, .unsent = thinner };
    }
}

static void send_reading(struct sampler *sampler, enum beanair_frame_type type,
                         const struct beanair_reading *reading)
{
    struct beanair_data data = { .type = type, .reading = *reading };

    sampler->outlet->on_frame(sampler->outlet, &data, false);
}

static void send_held(struct sampler *sampler, struct gauge *gauge)
{
    for (uint32_t i = 0; i < gauge->held_count; i++)
        send_reading(sampler, BEANAIR_FRAME_LDC, &gauge->held[i]);
    gauge->held_count = 0;
}

static void send_math(struct sampler *sampler, const struct gauge *gauge, uint32_t end_s)
{
    const struct beanair_reading results[] = {
        [BEANAIR_MATH_MAX] = gauge->max,
        [BEANAIR_MATH_MIN] = gauge->min,
        [BEANAIR_MATH_AVG] = { .milli = (int32_t)lround((double)gauge->sum_milli / gauge->summed) },
    };

    for (uint32_t result = BEANAIR_MATH_MAX; result <= BEANAIR_MATH_AVG; result++) {
        struct beanair_data data = {
            .type = BEANAIR_FRAME_LDC_MATH,
            .ldc_math = { .channel = gauge->first.channel,
                          .result = result,
                          .event_s = results[result].time_s,
                          .start_s = gauge->first.time_s,
                          .end_s = end_s,
                          .milli = results[result].milli },
        };

        sampler->outlet->on_frame(sampler->outlet, &data, false);
    }
}

static void sum_up(struct sampler *sampler, struct gauge *gauge,
                   const struct beanair_reading *reading)
{
    if (gauge->summed == 0) {
        gauge->first = gauge->max = gauge->min = *reading;
        gauge->sum_milli = 0;
    }
    if (reading->milli > gauge->max.milli)
        gauge->max = *reading;
    if (reading->milli < gauge->min.milli)
        gauge->min = *reading;
    gauge->sum_milli += reading->milli;
    if (++gauge->summed < sampler->state->daq.math_ratio)
        return;
    send_math(sampler, gauge, reading->time_s);
    gauge->summed = 0;
}

static void take_ldc(struct sampler *sampler, struct gauge *gauge,
                     const struct beanair_reading *reading, bool at_once)
{
    const struct beanair_daq *daq = &sampler->state->daq;

    gauge->held[gauge->held_count++] = *reading;
    if (at_once || gauge->held_count >= daq->tx_ratio)
        send_held(sampler, gauge);
    if (daq->math_ratio)
        sum_up(sampler, gauge, reading);
}

static int level_of(const struct sampler *sampler, const struct gauge *gauge, double value)
{
    if (sampler->state->daq.mode != BEANAIR_MODE_ALARM)
        return 0;
    return alarm_level(&sampler->state->channels[gauge->channel],
                       (float)scaled(gauge->scaling, value));
}

static struct beanair_reading reading_of(const struct gauge *gauge, double value, int64_t time_s,
                                         uint64_t *saturated)
{
    return (struct beanair_reading){
        .channel = gauge->channel,
        .time_s = (uint32_t)time_s,
        .milli = beanair_to_milli(scaled(gauge->scaling, value), saturated),
    };
}

/* With no alarm, one reading stands for all those of a TX ratio. */
static void send_unsent(struct sampler *sampler, struct gauge *gauge)
{
    struct thinned thinned = thinner_take(&gauge->unsent);
    uint64_t counted_before = 0;
    struct beanair_reading reading =
        reading_of(gauge, thinned.value, thinned.time_ns / SEC, &counted_before);

    gauge->quiet = sampler->state->daq.tx_ratio;
    send_reading(sampler, BEANAIR_FRAME_ALARM, &reading);
}

static void take_alarm(struct sampler *sampler, struct gauge *gauge,
                       struct beanair_reading *reading, double value)
{
    int level = level_of(sampler, gauge, value), before = gauge->level;
    bool is_event = thinner_add(&gauge->unsent, value, reading->time_s * SEC);

    gauge->level = level;
    if (level || before) {
        reading->alarm = !level   ? BEANAIR_ALARM_END
                         : before ? BEANAIR_ALARM_IN_PROGRESS
                                  : BEANAIR_ALARM_START;
        thinner_take(&gauge->unsent);
        gauge->quiet = sampler->state->daq.tx_ratio;
        send_reading(sampler, BEANAIR_FRAME_ALARM, reading);
    } else if (is_event || gauge->quiet <= 1) {
        send_unsent(sampler, gauge);
    } else {
        gauge->quiet--;
    }
}

static void take_reading(struct sampler *sampler, struct gauge *gauge, double value, int64_t time_s,
                         bool at_once)
{
    struct beanair_reading reading = reading_of(gauge, value, time_s, &sampler->outlet->saturated);

    sampler->outlet->on_reading(sampler->outlet, &reading, gauge->cycle_s);
    if (sampler->state->daq.mode == BEANAIR_MODE_ALARM)
        take_alarm(sampler, gauge, &reading, value);
    else if (sampler->state->daq.mode == BEANAIR_MODE_LDC)
        take_ldc(sampler, gauge, &reading, at_once);
    else
        send_reading(sampler, BEANAIR_FRAME_LDC, &reading);
}

/* The rows have stopped in mid-cycle. Their reading must not take the second of another. */
static void settle(struct sampler *sampler, struct gauge *gauge)
{
    int64_t time_s = MAX(gauge->rows.time_ns / SEC, gauge->taken_s + 1);

    if (!thinner_is_owing(&gauge->rows))
        return;
    gauge->due_s = MAX(gauge->due_s, time_s + 1);
    take_reading(sampler, gauge, thinner_take(&gauge->rows).value, time_s, true);
}

/* Cycles keep their rhythm while the source does, and start anew after a pause or a step back. */
static bool is_due(struct gauge *gauge, int64_t time_s, int64_t cycle_s, bool every_row)
{
    if (!every_row && time_s >= gauge->taken_s && time_s < gauge->due_s)
        return false;
    if (time_s < gauge->due_s || time_s >= gauge->due_s + cycle_s)
        gauge->due_s = time_s;
    gauge->due_s += cycle_s;
    gauge->taken_s = time_s;
    gauge->hurried = false;
    return true;
}

/* Crossing an outer threshold does not wait for the cycle. */
static bool is_urgent(struct gauge *gauge, int level)
{
    if (level < 2 || gauge->level == 2 || gauge->hurried)
        return false;
    gauge->hurried = true;
    return true;
}

static void offer_value(struct sampler *sampler, const struct sampling *sampling,
                        struct gauge *gauge, double value, int64_t time_ns)
{
    const struct beanair_daq *daq = &sampler->state->daq;
    bool cycles = mode_takes_readings(daq->mode), is_event;
    int64_t cycle_s = cycles ? daq->cycle_s : 1, time_s = time_ns / SEC;
    /* A source about as slow as the cycle would lose rows to its jitter. */
    bool every_row = sampling->period_s >= 0.95 * (double)cycle_s ||
                     (!cycles && gauge->rows.rule != THIN_EVERY_CHANGE);

    if (time_s < gauge->taken_s || time_s >= gauge->due_s + cycle_s)
        settle(sampler, gauge);
    gauge->scaling = sampling->scalings[gauge->channel];
    gauge->cycle_s = (uint32_t)MAX(cycle_s, lround(sampling->period_s));
    is_event = thinner_add(&gauge->rows, value, time_ns);
    if (is_due(gauge, time_s, cycle_s, every_row))
        take_reading(sampler, gauge, thinner_take(&gauge->rows).value, time_s, sampling->late);
    else if (is_event || is_urgent(gauge, level_of(sampler, gauge, value)))
        take_reading(sampler, gauge, value, time_s, sampling->late);
}

void sampler_offer(struct sampler *sampler, const struct sampling *sampling,
                   const struct wilow_row *row)
{
    BITMAP_FOREACH (id, sampling->bitmap) {
        bool past = sampling->late && row->time_ns / SEC < sampler->present[id].taken_s;

        offer_value(sampler, sampling, past ? &sampler->past[id] : &sampler->present[id],
                    row->values[id], row->time_ns);
    }
}

static bool is_holding(const struct gauge *gauge)
{
    return gauge->held_count || thinner_is_owing(&gauge->rows) || thinner_is_owing(&gauge->unsent);
}

bool sampler_is_holding(const struct sampler *sampler)
{
    for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
        if (is_holding(&sampler->present[id]) || is_holding(&sampler->past[id]))
            return true;
    return false;
}

static void flush(struct sampler *sampler, struct gauge *gauge)
{
    settle(sampler, gauge);
    send_held(sampler, gauge);
    if (thinner_is_owing(&gauge->unsent))
        send_unsent(sampler, gauge);
}

void sampler_flush(struct sampler *sampler)
{
    for (size_t id = 0; id < BEANAIR_CHANNELS; id++) {
        flush(sampler, &sampler->past[id]);
        flush(sampler, &sampler->present[id]);
    }
}

void sampler_shift(struct sampler *sampler, int64_t step_ns)
{
    /*
     * Downward, so that no row that follows seems to be older than the last reading; but from the
     * nearest millisecond, as the spool shifts that reading, or its second would come twice.
     */
    int64_t step_s = thinning_interval_of(step_ns + MSEC / 2, SEC);

    for (struct gauge *gauge = sampler->present; gauge < sampler->present + BEANAIR_CHANNELS;
         gauge++) {
        if (!gauge->due_s)
            continue;
        gauge->taken_s += step_s;
        gauge->due_s += step_s;
        gauge->rows.time_ns += step_ns;
        gauge->unsent.time_ns += step_s * SEC;
        gauge->first.time_s += (uint32_t)step_s;
        gauge->max.time_s += (uint32_t)step_s;
        gauge->min.time_s += (uint32_t)step_s;
        for (uint32_t i = 0; i < gauge->held_count; i++)
            gauge->held[i].time_s += (uint32_t)step_s;
    }
}
