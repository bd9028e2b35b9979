#include "schedule.h"

#define OTHER_MODE "the Wilow does not send that as it is set; change its mode or its channels"

const enum quantity wilow_quantities[] = { ACC_Z, ACC_X, ACC_Y, INCL_X, INCL_Y };

const channel_id wilow_shock_channels[] = {
    CHANNEL(ACC_X, STAT_SHOCK),
    CHANNEL(ACC_Y, STAT_SHOCK),
    CHANNEL(ACC_Z, STAT_SHOCK),
};

const channel_id wilow_diagnostic_channels[] = {
    CHANNEL(TEMP, STAT_VALUE),
    CHANNEL(BATTERY, STAT_VALUE),
    CHANNEL(PER, STAT_VALUE),
    CHANNEL(LOG_FREE, STAT_VALUE),
};

/* What it sends */

static void add_channels(struct channel_set *channels, const struct beanair_daq *daq,
                         uint32_t bitmap)
{
    bool has_math = daq->mode != BEANAIR_MODE_STREAMING || daq->streaming != BEANAIR_CONTINUOUS;

    BITMAP_FOREACH (id, bitmap & BEANAIR_KNOWN_CHANNELS) {
        channel_set_add(channels, CHANNEL(wilow_quantities[id], STAT_VALUE));
        for (enum statistic math = STAT_MIN; has_math && math <= STAT_AVG; math++)
            channel_set_add(channels, CHANNEL(wilow_quantities[id], math));
        if (daq->mode == BEANAIR_MODE_ALARM)
            channel_set_add(channels, CHANNEL(wilow_quantities[id], STAT_ALARM));
    }
    for (size_t i = 0; daq->mode == BEANAIR_MODE_SHOCK && i < ARRAY_SIZE(wilow_shock_channels); i++)
        channel_set_add(channels, wilow_shock_channels[i]);
    if (daq->mode == BEANAIR_MODE_SET)
        channel_set_add(channels, WILOW_SET_ALARM);
    for (size_t i = 0; i < ARRAY_SIZE(wilow_diagnostic_channels); i++)
        channel_set_add(channels, wilow_diagnostic_channels[i]);
    channel_set_add(channels, WILOW_LQI);
}

void wilow_schedule_offer(struct channel_set *channels)
{
    for (uint32_t mode = BEANAIR_MODE_LDC; mode <= BEANAIR_MODE_SHOCK; mode++)
        add_channels(channels, &(struct beanair_daq){ .mode = mode }, BEANAIR_KNOWN_CHANNELS);
}

/* How often */

static const struct beanair_daq *announced_daq(const struct wilow_schedule *schedule)
{
    const struct beanair_config *profile = wilow_profile(schedule->profiles, BEANAIR_DAQ);

    return profile ? &profile->daq : NULL;
}

bool wilow_schedule_is_regular(const struct wilow_schedule *schedule)
{
    const struct beanair_daq *daq = &schedule->mode;

    if (daq->mode == BEANAIR_MODE_STREAMING)
        return daq->streaming != BEANAIR_ONE_SHOT;
    return daq->mode == BEANAIR_MODE_LDC || daq->mode == BEANAIR_MODE_ALARM;
}

static void tell_pace(const struct wilow_schedule *schedule, int64_t now_ns)
{
    device_set_pace(schedule->device, schedule->period_s,
                    wilow_schedule_is_regular(schedule) ? 0 : schedule->diagnostic_s, now_ns);
}

static void set_period(struct wilow_schedule *schedule, double period_s)
{
    if (period_s > 0)
        schedule->period_s = MIN(period_s, WILOW_PERIOD_MAX_S);
}

static void set_mode(struct wilow_schedule *schedule, uint32_t mode, uint32_t streaming,
                     uint32_t bitmap)
{
    struct channel_set channels = { 0 };

    schedule->mode = (struct beanair_daq){ .mode = mode, .streaming = streaming };
    add_channels(&channels, &schedule->mode, bitmap);
    device_set_supply(schedule->device, &channels, OTHER_MODE);
}

void wilow_schedule_restore(struct wilow_schedule *schedule, double period_s, double diagnostic_s,
                            int64_t now_ns)
{
    set_period(schedule, period_s);
    schedule->diagnostic_s = CLAMP(diagnostic_s, 0, WILOW_PERIOD_MAX_S);
    tell_pace(schedule, now_ns);
}

/*
 * A stored frame may be of a mode that the device has left, so it makes values last longer only if
 * nothing fresher has come, and it is not stale by its own period. Returns whether it counts.
 */
static bool learn_period(struct wilow_schedule *schedule, double period_s, int64_t time_ns,
                         struct instant now)
{
    struct device_health health = device_health(schedule->device, now.mono_ns);
    int64_t age_ns = now.utc_ns - time_ns;
    bool is_outdated =
        age_ns > health.stale_after_ns &&
        (health.quality == QUALITY_GOOD || ns_to_seconds(age_ns) > STALE_PERIODS * period_s);

    if (!is_outdated || period_s < schedule->period_s)
        set_period(schedule, period_s);
    return !is_outdated;
}

/* Readings set the pace, unless they are known to be only the reports of a mode that has events. */
void wilow_schedule_take_reading(struct wilow_schedule *schedule, const struct beanair_data *data,
                                 struct instant now)
{
    const struct beanair_daq *daq = announced_daq(schedule);
    int64_t time_ns = data->reading.time_s * SEC;
    size_t channel = data->reading.channel;
    double period_s;

    pace_note(&schedule->pace, channel, time_ns, now);
    period_s =
        pace_period(&schedule->pace, channel, daq ? daq->tx_ratio : 0, schedule->period_s == 0);
    if (daq && daq->mode >= BEANAIR_MODE_ALARM)
        return;
    if (learn_period(schedule, period_s, time_ns, now))
        set_mode(schedule,
                 data->type == BEANAIR_FRAME_ALARM ? BEANAIR_MODE_ALARM : BEANAIR_MODE_LDC, 0,
                 pace_channels(&schedule->pace));
    tell_pace(schedule, now.mono_ns);
}

/* A stream with an end comes again on its cycle. One without is due frame by frame. */
void wilow_schedule_take_stream(struct wilow_schedule *schedule, const struct beanair_data *data,
                                int64_t end_ns, struct instant now)
{
    const struct beanair_stream *stream = &data->stream;
    double frame_s = (double)MAX(stream->rows, stream->previous_rows) / stream->rate_hz;
    uint32_t ending = stream->cycle_s ? BEANAIR_BURST : BEANAIR_ONE_SHOT;
    uint32_t mode = data->type == BEANAIR_FRAME_SHOCK ? BEANAIR_MODE_SHOCK
                    : data->type == BEANAIR_FRAME_SET ? BEANAIR_MODE_SET
                                                      : BEANAIR_MODE_STREAMING;

    if (learn_period(schedule, stream->duration_s ? MAX(frame_s, stream->cycle_s) : frame_s, end_ns,
                     now))
        set_mode(schedule, mode, stream->duration_s ? ending : BEANAIR_CONTINUOUS, stream->bitmap);
    tell_pace(schedule, now.mono_ns);
}

static void announce_math(struct wilow_schedule *schedule, double math_s, int64_t as_of_ns)
{
    schedule->math_s = MIN(math_s, WILOW_PERIOD_MAX_S);
    for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
        for (enum statistic math = STAT_MIN; math <= STAT_AVG; math++)
            device_announce(schedule->device, CHANNEL(wilow_quantities[id], math), schedule->math_s,
                            as_of_ns);
}

/* Only an average is sure to give its whole window, which is how often all three results come. */
void wilow_schedule_take_math(struct wilow_schedule *schedule, const struct beanair_ldc_math *math,
                              int64_t now_ns)
{
    double window_s = math->start_s && math->end_s > math->start_s
                          ? MIN(math->end_s - math->start_s, WILOW_PERIOD_MAX_S)
                          : 0;

    bool is_whole = window_s > 0 && math->result == BEANAIR_MATH_AVG;

    /* The first extremes come just ahead of it, and were not known to be so rare. */
    if (is_whole && !schedule->math_is_whole)
        announce_math(schedule, window_s, now_ns - seconds_to_ns(window_s));
    else if (is_whole || window_s > schedule->math_s)
        announce_math(schedule, window_s, now_ns);
    schedule->math_is_whole |= is_whole;
}

static double announced_diagnostic_s(const struct wilow_schedule *schedule)
{
    const struct beanair_config *system = wilow_profile(schedule->profiles, BEANAIR_SYSTEM);
    const struct beanair_daq *daq = announced_daq(schedule);

    return system && daq ? (double)system->system.diagnostic_ratio * MAX(daq->cycle_s, 1) : 0;
}

static void set_diagnostic_period(struct wilow_schedule *schedule, double period_s, int64_t now_ns)
{
    if (period_s > 0)
        schedule->diagnostic_s = MIN(period_s, WILOW_PERIOD_MAX_S);
    for (size_t i = 0; i < ARRAY_SIZE(wilow_diagnostic_channels); i++)
        device_announce(schedule->device, wilow_diagnostic_channels[i], schedule->diagnostic_s,
                        now_ns);
    device_announce(schedule->device, WILOW_LQI, schedule->diagnostic_s, now_ns);
    tell_pace(schedule, now_ns);
}

/* By arrival, since the step from an old stored one to a new one is no cycle. */
void wilow_schedule_take_diagnostic(struct wilow_schedule *schedule, int64_t now_ns)
{
    double announced_s = announced_diagnostic_s(schedule), seen_s;

    interval_note(&schedule->diagnostics, now_ns);
    seen_s = interval_seconds(&schedule->diagnostics, schedule->diagnostic_s == 0);
    set_diagnostic_period(schedule, MAX(seen_s, announced_s), now_ns);
}

/* 0 where only the frames will tell. */
static double period_of(const struct beanair_daq *daq)
{
    if (daq->mode == BEANAIR_MODE_LDC || daq->mode == BEANAIR_MODE_ALARM)
        return (double)daq->cycle_s * MAX(daq->tx_ratio, 1);
    if (daq->mode == BEANAIR_MODE_STREAMING)
        return daq->streaming == BEANAIR_BURST ? daq->cycle_s : 0;
    return daq->mode == BEANAIR_MODE_SET || daq->mode == BEANAIR_MODE_SHOCK ? daq->cycle_s : 0;
}

static void take_daq(struct wilow_schedule *schedule, const struct beanair_daq *daq, int64_t now_ns)
{
    /* One that only logs sends no more than one that measures nothing. */
    uint32_t mode = daq->log && !daq->transmit ? BEANAIR_MODE_COMMISSIONING : daq->mode;

    schedule->pace = (struct pace){ 0 };
    set_period(schedule, period_of(daq));
    set_mode(schedule, mode, daq->streaming,
             mode == BEANAIR_MODE_COMMISSIONING ? 0 : BEANAIR_KNOWN_CHANNELS);
    if (mode != BEANAIR_MODE_LDC || !daq->math_ratio)
        return;
    announce_math(schedule, (double)daq->math_ratio * daq->cycle_s, now_ns);
    schedule->math_is_whole = true;
}

void wilow_schedule_take_profile(struct wilow_schedule *schedule, enum beanair_id id,
                                 int64_t now_ns)
{
    if (id != BEANAIR_DAQ && id != BEANAIR_SYSTEM)
        return;
    if (id == BEANAIR_DAQ)
        take_daq(schedule, announced_daq(schedule), now_ns);
    schedule->diagnostics = (struct interval){ 0 };
    set_diagnostic_period(schedule, announced_diagnostic_s(schedule), now_ns);
}
