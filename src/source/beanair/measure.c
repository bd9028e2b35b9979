/* From a Wilow's frames to blocks. */
#include "wilow.h"

#include "model/vibration.h"

enum { CHUNK_ROWS = 256, ZONE_MAX_MIN = 24 * 60 };

#define PERIOD_MAX_S (366 * 86400.0) /* a frame can claim centuries, which no clock holds */

static const enum quantity quantities[BEANAIR_CHANNELS] = { ACC_Z, ACC_X, ACC_Y, INCL_X, INCL_Y };

static const channel_id shock_channels[] = {
    CHANNEL(ACC_X, STAT_SHOCK),
    CHANNEL(ACC_Y, STAT_SHOCK),
    CHANNEL(ACC_Z, STAT_SHOCK),
};

static const channel_id diagnostic_channels[] = {
    CHANNEL(TEMP, STAT_VALUE),
    CHANNEL(BATTERY, STAT_VALUE),
    CHANNEL(PER, STAT_VALUE),
    CHANNEL(LOG_FREE, STAT_VALUE),
};

/* Both streams and diagnostics give it, so it is a series of its own. */
#define LQI_CHANNEL CHANNEL(LQI, STAT_VALUE)
/* A SET frame does not say which channel is in alarm. */
#define SET_ALARM_CHANNEL CHANNEL(ACC, STAT_ALARM)

void wilow_source_offer(struct offer *offer, const struct wilow_source_settings *settings)
{
    static const enum statistic statistics[] = { STAT_VALUE, STAT_MIN, STAT_MAX, STAT_AVG,
                                                 STAT_ALARM };

    for (size_t channel = 0; channel < BEANAIR_CHANNELS; channel++) {
        bool is_inclination = channel >= BEANAIR_INC_X;

        for (size_t i = 0; i < ARRAY_SIZE(statistics); i++)
            channel_set_add(&offer->channels, CHANNEL(quantities[channel], statistics[i]));
        if (settings->measures != (is_inclination ? WILOW_ACCELERATION : WILOW_INCLINATION))
            channel_set_add(&offer->expected, CHANNEL(quantities[channel], STAT_VALUE));
    }
    for (size_t i = 0; i < ARRAY_SIZE(shock_channels); i++)
        channel_set_add(&offer->channels, shock_channels[i]);
    for (size_t i = 0; i < ARRAY_SIZE(diagnostic_channels); i++)
        channel_set_add(&offer->channels, diagnostic_channels[i]);
    channel_set_add(&offer->channels, LQI_CHANNEL);
    channel_set_add(&offer->channels, SET_ALARM_CHANNEL);
    offer_add_analysis(offer, false);
    offer->has_own_clock = true;
}

static struct instant now_of(const struct wilow_source *wilow)
{
    return loop_instant(wilow->gateway->loop);
}

static struct device_health health_of(const struct wilow_source *wilow)
{
    return device_health(wilow->device, now_of(wilow).mono_ns);
}

void wilow_source_set_period(struct wilow_source *wilow, double period_s)
{
    period_s = MIN(period_s, PERIOD_MAX_S);
    if (period_s <= 0 || period_s == wilow->period_s)
        return;
    /* A longer period must not bring back values that have gone stale. */
    if (period_s > wilow->period_s && health_of(wilow).quality == QUALITY_STALE)
        device_expire(wilow->device);
    wilow->period_s = period_s;
    device_set_period(wilow->device, period_s);
}

/*
 * A stored frame may be of a mode that the device has left, so it makes values last longer only if
 * nothing fresher has come, and it is not stale by its own period.
 */
static void learn_period(struct wilow_source *wilow, double period_s, int64_t time_ns)
{
    struct device_health health = health_of(wilow);
    int64_t age_ns = now_of(wilow).utc_ns - time_ns;
    bool is_outdated =
        age_ns > health.stale_after_ns &&
        (health.quality == QUALITY_GOOD || ns_to_seconds(age_ns) > STALE_PERIODS * period_s);

    if (!is_outdated || period_s < wilow->period_s)
        wilow_source_set_period(wilow, period_s);
}

static void watch_clock(struct wilow_source *wilow, int64_t time_ns)
{
    clock_watch_note(&wilow->clock, time_ns, health_of(wilow).stale_after_ns, now_of(wilow));
}

/* A retained frame is passed on with its time, but nothing says that its sender is still there. */
static void publish(struct wilow_source *wilow, const struct block *block)
{
    if (wilow->is_retained) {
        device_publish_history(wilow->device, block, now_of(wilow));
        device_expire(wilow->device);
    } else {
        device_publish(wilow->device, block, now_of(wilow));
    }
}

static void publish_row(struct wilow_source *wilow, size_t count, const channel_id *channels,
                        const float *values, int64_t time_ns, double report_s)
{
    struct block block = {
        .channel_count = count,
        .channels = channels,
        .rows = 1,
        .values = values,
        .time_ns = time_ns,
        .report_s = MIN(report_s, PERIOD_MAX_S),
    };

    publish(wilow, &block);
}

static void publish_value(struct wilow_source *wilow, channel_id channel, float value,
                          int64_t time_ns, double report_s)
{
    publish_row(wilow, 1, &channel, &value, time_ns, report_s);
}

static void publish_alarm(struct wilow_source *wilow, channel_id channel, uint32_t alarm,
                          int64_t time_ns)
{
    if (alarm <= BEANAIR_ALARM_END)
        publish_value(wilow, channel, (float)alarm, time_ns, 0);
    else
        wilow->drops.unknown_channels++;
}

/* Readings set the pace, unless they are known to be only the reports of a mode that has events. */
static void learn_from_reading(struct wilow_source *wilow, const struct beanair_data *data)
{
    const struct beanair_config *profile = wilow_profile(&wilow->profiles, BEANAIR_DAQ);
    struct beanair_daq daq = profile ? profile->daq : (struct beanair_daq){ 0 };
    const struct beanair_reading *reading = &data->reading;

    pace_note(&wilow->pace, reading->channel, reading->time_s * SEC, now_of(wilow));
    if (daq.mode < BEANAIR_MODE_ALARM)
        learn_period(
            wilow, pace_period(&wilow->pace, reading->channel, daq.tx_ratio, wilow->period_s == 0),
            reading->time_s * SEC);
    watch_clock(wilow, reading->time_s * SEC);
}

static void take_reading(struct wilow_source *wilow, const struct beanair_data *data)
{
    const struct beanair_reading *reading = &data->reading;
    int64_t time_ns = reading->time_s * SEC;
    enum quantity quantity;

    if (reading->channel >= BEANAIR_CHANNELS) {
        wilow->drops.unknown_channels++;
        return;
    }
    quantity = quantities[reading->channel];
    if (!wilow->is_retained)
        learn_from_reading(wilow, data);
    publish_value(wilow, CHANNEL(quantity, STAT_VALUE), beanair_from_milli(reading->milli), time_ns,
                  0);
    if (data->type == BEANAIR_FRAME_ALARM)
        publish_alarm(wilow, CHANNEL(quantity, STAT_ALARM), reading->alarm, time_ns);
}

/* The channels that we know have the lowest bits, so they are the first of each row. */
static size_t known_channels(struct wilow_source *wilow, uint32_t bitmap, channel_id *channels)
{
    size_t count = 0;

    BITMAP_FOREACH (channel, bitmap & BEANAIR_KNOWN_CHANNELS)
        channels[count++] = CHANNEL(quantities[channel], STAT_VALUE);
    wilow->drops.unknown_channels += beanair_channel_count(bitmap) - count;
    return count;
}

static void publish_rows(struct wilow_source *wilow, const struct beanair_stream *stream, bool gap)
{
    size_t row_size = beanair_channel_count(stream->bitmap) * BEANAIR_SAMPLE_SIZE;
    const uint8_t *samples = stream->samples;
    channel_id channels[BEANAIR_CHANNELS];
    float values[CHUNK_ROWS * BEANAIR_CHANNELS];
    struct block block = {
        .channel_count = known_channels(wilow, stream->bitmap, channels),
        .channels = channels,
        .values = values,
        .period_s = 1.0 / stream->rate_hz,
        .rate_hz = stream->rate_hz,
        .gap = gap,
    };

    for (size_t done = 0; block.channel_count && done < stream->rows; done += block.rows) {
        float *value = values;

        block.rows = MIN(stream->rows - done, CHUNK_ROWS);
        block.time_ns = beanair_stream_time(stream, beanair_stream_index(stream) + done);
        for (size_t row = 0; row < block.rows; row++, samples += row_size)
            for (size_t column = 0; column < block.channel_count; column++)
                *value++ =
                    beanair_from_milli(beanair_get_sample(samples + column * BEANAIR_SAMPLE_SIZE));
        publish(wilow, &block);
        block.gap = false;
    }
}

static void publish_shock(struct wilow_source *wilow, const struct beanair_stream *stream)
{
    float values[] = {
        beanair_from_milli(stream->first_x_milli),
        beanair_from_milli(stream->first_y_milli),
        beanair_from_milli(stream->first_z_milli),
    };

    publish_row(wilow, ARRAY_SIZE(values), shock_channels, values, beanair_stream_time(stream, 0),
                stream->duration_s);
}

/* A stream with an end comes again on its cycle. One without is due frame by frame. */
static double stream_period(const struct beanair_stream *stream)
{
    double frame_s = (double)MAX(stream->rows, stream->previous_rows) / stream->rate_hz;

    return stream->duration_s ? MAX(frame_s, stream->cycle_s) : frame_s;
}

static void take_stream(struct wilow_source *wilow, const struct beanair_data *data)
{
    const struct beanair_stream *stream = &data->stream;
    enum stream_step step = streams_step(&wilow->streams, stream);
    int64_t end_ns = beanair_stream_time(stream, beanair_stream_index(stream) + stream->rows - 1);

    if (!wilow->is_retained) {
        learn_period(wilow, stream_period(stream), end_ns);
        watch_clock(wilow, end_ns);
    }
    if (data->type == BEANAIR_FRAME_SHOCK && step == STREAM_STARTS)
        publish_shock(wilow, stream);
    publish_rows(wilow, stream, step != STREAM_CONTINUES);
    if (data->type == BEANAIR_FRAME_SET)
        publish_alarm(wilow, SET_ALARM_CHANNEL, stream->alarm, end_ns);
    if (llabs(end_ns - wilow->lqi_ns) >= SEC) {
        wilow->lqi_ns = end_ns;
        publish_value(wilow, LQI_CHANNEL, (float)stream->lqi, end_ns, 0);
    }
}

static void take_ldc_math(struct wilow_source *wilow, const struct beanair_ldc_math *math)
{
    static const enum statistic statistics[] = {
        [BEANAIR_MATH_MAX] = STAT_MAX,
        [BEANAIR_MATH_MIN] = STAT_MIN,
        [BEANAIR_MATH_AVG] = STAT_AVG,
    };
    bool is_average = math->result == BEANAIR_MATH_AVG;

    if (math->channel >= BEANAIR_CHANNELS || !math->result || math->result > BEANAIR_MATH_AVG) {
        wilow->drops.unknown_channels++;
        return;
    }
    /* Only an average is sure to give its whole window, which is how often all three come. */
    if (math->start_s && math->end_s > math->start_s &&
        (is_average || math->end_s - math->start_s > wilow->math_window_s))
        wilow->math_window_s = math->end_s - math->start_s;
    publish_value(wilow, CHANNEL(quantities[math->channel], statistics[math->result]),
                  beanair_from_milli(math->milli), (is_average ? math->end_s : math->event_s) * SEC,
                  wilow->math_window_s);
}

/* The time of a calendar date. One that does not exist is of a clock that was never set. */
static int64_t time_of(const struct wilow_source *wilow, const struct beanair_date *date)
{
    int64_t time_ns;

    return beanair_date_to_utc(date, wilow->zone_min, &time_ns) < 0 ? 0 : time_ns;
}

static void take_dynamic_math(struct wilow_source *wilow, const struct beanair_dynamic_math *math)
{
    channel_id channels[3 * BEANAIR_CHANNELS];
    float values[3 * BEANAIR_CHANNELS];
    size_t count = 0;

    BITMAP_FOREACH (channel, math->bitmap & BEANAIR_KNOWN_CHANNELS) {
        const struct beanair_summary *summary = &math->channels[channel];

        channels[count] = CHANNEL(quantities[channel], STAT_MIN);
        values[count++] = beanair_from_milli(summary->min.milli);
        channels[count] = CHANNEL(quantities[channel], STAT_MAX);
        values[count++] = beanair_from_milli(summary->max.milli);
        channels[count] = CHANNEL(quantities[channel], STAT_AVG);
        values[count++] = beanair_from_milli(summary->average_milli);
    }
    wilow->drops.unknown_channels += beanair_channel_count(math->bitmap >> BEANAIR_CHANNELS);
    if (count)
        publish_row(wilow, count, channels, values, time_of(wilow, &math->end), math->cycle_s);
}

void wilow_source_take_data(struct wilow_source *wilow, const struct beanair_data *data)
{
    if (beanair_is_stream(data->type))
        take_stream(wilow, data);
    else if (data->type == BEANAIR_FRAME_LDC_MATH)
        take_ldc_math(wilow, &data->ldc_math);
    else if (data->type == BEANAIR_FRAME_DYNAMIC_MATH)
        take_dynamic_math(wilow, &data->dynamic_math);
    else
        take_reading(wilow, data);
}

static double diagnostic_period(const struct wilow_source *wilow)
{
    const struct beanair_config *system = wilow_profile(&wilow->profiles, BEANAIR_SYSTEM);
    const struct beanair_config *daq = wilow_profile(&wilow->profiles, BEANAIR_DAQ);
    double seen_s = interval_seconds(&wilow->diagnostics, true);

    if (seen_s > 0 || !system || !daq)
        return seen_s;
    return (double)system->system.diagnostic_ratio * MAX(daq->daq.cycle_s, 1);
}

void wilow_source_take_diagnostic(struct wilow_source *wilow,
                                  const struct beanair_diagnostic *diagnostic)
{
    int64_t time_ns = time_of(wilow, &diagnostic->date);
    float values[] = {
        (float)diagnostic->half_celsius / 2,
        (float)diagnostic->battery_mv / 1000,
        (float)diagnostic->per,
        (float)diagnostic->log_free * 100 / BEANAIR_FREE_MAX,
    };
    double report_s;

    wilow->diagnostic = *diagnostic;
    /* By arrival, since the step from an old stored one to a new one is no cycle. */
    interval_note(&wilow->diagnostics, now_of(wilow).mono_ns);
    report_s = diagnostic_period(wilow);
    publish_row(wilow, ARRAY_SIZE(values), diagnostic_channels, values, time_ns, report_s);
    /* Its date is in whole seconds, which must not put it before a stream's of that second. */
    if (time_ns < wilow->lqi_ns && wilow->lqi_ns - time_ns < 2 * SEC)
        time_ns = wilow->lqi_ns;
    wilow->lqi_ns = time_ns;
    publish_value(wilow, LQI_CHANNEL, (float)diagnostic->lqi, time_ns, report_s);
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

void wilow_source_take_profile(struct wilow_source *wilow, const struct beanair_config *profile)
{
    const struct beanair_daq *daq = &profile->daq;

    if (!wilow_profiles_keep(&wilow->profiles, profile)) {
        wilow->drops.unknown_channels++;
    } else if (profile->id == BEANAIR_CLOCK && abs(profile->clock.zone_min) <= ZONE_MAX_MIN) {
        wilow->zone_min = profile->clock.zone_min;
    } else if (profile->id == BEANAIR_DAQ) {
        wilow->pace = (struct pace){ 0 };
        wilow_source_set_period(wilow, period_of(daq));
        /* Someone else has ended the pause. */
        if (daq->mode != BEANAIR_MODE_COMMISSIONING && daq->mode != wilow->resume_daq.mode)
            timer_stop(&wilow->resume_timer);
    }
}
