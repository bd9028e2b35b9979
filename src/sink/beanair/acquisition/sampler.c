#include "sampler.h"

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
                     const struct beanair_reading *reading, bool late)
{
    const struct beanair_daq *daq = &sampler->state->daq;

    gauge->held[gauge->held_count++] = *reading;
    if (late || gauge->held_count >= daq->tx_ratio)
        send_held(sampler, gauge);
    if (daq->math_ratio)
        sum_up(sampler, gauge, reading);
}

static void take_alarm(struct sampler *sampler, struct gauge *gauge,
                       struct beanair_reading *reading, int level)
{
    if (level)
        reading->alarm = gauge->level ? BEANAIR_ALARM_IN_PROGRESS : BEANAIR_ALARM_START;
    else
        reading->alarm = gauge->level ? BEANAIR_ALARM_END : BEANAIR_ALARM_NONE;
    gauge->level = level;
    if (reading->alarm == BEANAIR_ALARM_NONE && gauge->quiet > 1) {
        gauge->quiet--;
        return;
    }
    gauge->quiet = sampler->state->daq.tx_ratio;
    send_reading(sampler, BEANAIR_FRAME_ALARM, reading);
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

static void offer_value(struct sampler *sampler, const struct sampling *sampling, unsigned id,
                        int64_t time_s, double value)
{
    const struct beanair_daq *daq = &sampler->state->daq;
    bool past = sampling->late && time_s < sampler->present[id].taken_s;
    struct gauge *gauge = past ? &sampler->past[id] : &sampler->present[id];
    bool alarm = daq->mode == BEANAIR_MODE_ALARM;
    int level = alarm ? alarm_level(&sampler->state->channels[id], (float)value) : 0;
    uint32_t cycle_s = mode_takes_readings(daq->mode) ? daq->cycle_s : 1;
    struct beanair_reading reading = { .channel = id, .time_s = (uint32_t)time_s };

    if (!is_due(gauge, time_s, cycle_s, sampling->every_row) && !is_urgent(gauge, level))
        return;
    reading.milli = beanair_to_milli(value, &sampler->outlet->saturated);
    sampler->outlet->on_reading(sampler->outlet, &reading,
                                MAX(cycle_s, (uint32_t)lround(sampling->period_s)));
    if (alarm)
        take_alarm(sampler, gauge, &reading, level);
    else if (daq->mode == BEANAIR_MODE_LDC)
        take_ldc(sampler, gauge, &reading, sampling->late);
    else
        send_reading(sampler, BEANAIR_FRAME_LDC, &reading);
}

void sampler_offer(struct sampler *sampler, const struct sampling *sampling,
                   const struct wilow_row *row)
{
    int64_t time_s = row->time_ns / SEC;

    BITMAP_FOREACH (id, sampling->bitmap)
        offer_value(sampler, sampling, id, time_s, row->values[id]);
}

bool sampler_is_holding(const struct sampler *sampler)
{
    for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
        if (sampler->present[id].held_count)
            return true;
    return false;
}

void sampler_flush(struct sampler *sampler)
{
    for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
        send_held(sampler, &sampler->present[id]);
}
