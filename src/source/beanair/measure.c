/* From a Wilow's frames to blocks. */
#include "wilow.h"

#include "model/vibration.h"

enum { CHUNK_ROWS = 256, ZONE_MAX_MIN = 24 * 60 };

void wilow_source_offer(struct offer *offer, const struct wilow_source_settings *settings)
{
    for (size_t channel = 0; channel < BEANAIR_CHANNELS; channel++) {
        bool is_inclination = channel >= BEANAIR_INC_X;

        if (settings->measures != (is_inclination ? WILOW_ACCELERATION : WILOW_INCLINATION))
            channel_set_add(&offer->expected, CHANNEL(wilow_quantities[channel], STAT_VALUE));
    }
    wilow_schedule_offer(&offer->channels);
    offer_add_analysis(offer, false);
    offer->has_own_clock = true;
    offer->clock_advice = "check the time here, and its NTP server (sensorgw send DEVICE clock)";
}

static struct instant now_of(const struct wilow_source *wilow)
{
    return loop_instant(wilow->gateway->loop);
}

static void watch_clock(struct wilow_source *wilow, int64_t time_ns)
{
    device_note_clock(wilow->device, time_ns, 0, now_of(wilow));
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
        .report_s = MIN(report_s, WILOW_PERIOD_MAX_S),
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

static void take_reading(struct wilow_source *wilow, const struct beanair_data *data)
{
    const struct beanair_reading *reading = &data->reading;
    int64_t time_ns = reading->time_s * SEC;
    enum quantity quantity;

    if (reading->channel >= BEANAIR_CHANNELS) {
        wilow->drops.unknown_channels++;
        return;
    }
    quantity = wilow_quantities[reading->channel];
    if (!wilow->is_retained) {
        wilow_schedule_take_reading(&wilow->schedule, data, now_of(wilow));
        watch_clock(wilow, time_ns);
    }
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
        channels[count++] = CHANNEL(wilow_quantities[channel], STAT_VALUE);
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

    publish_row(wilow, ARRAY_SIZE(values), wilow_shock_channels, values,
                beanair_stream_time(stream, 0), stream->duration_s);
}

static void take_stream(struct wilow_source *wilow, const struct beanair_data *data)
{
    const struct beanair_stream *stream = &data->stream;
    enum stream_step step = streams_step(&wilow->streams, stream);
    int64_t end_ns = beanair_stream_time(stream, beanair_stream_index(stream) + stream->rows - 1);

    if (!wilow->is_retained) {
        wilow_schedule_take_stream(&wilow->schedule, data, end_ns, now_of(wilow));
        watch_clock(wilow, end_ns);
    }
    if (data->type == BEANAIR_FRAME_SHOCK && step == STREAM_STARTS &&
        shock_is_new(&wilow->shock, stream))
        publish_shock(wilow, stream);
    publish_rows(wilow, stream, step != STREAM_CONTINUES);
    if (data->type == BEANAIR_FRAME_SET)
        publish_alarm(wilow, WILOW_SET_ALARM, stream->alarm, end_ns);
    if (llabs(end_ns - wilow->lqi_ns) >= SEC) {
        wilow->lqi_ns = end_ns;
        publish_value(wilow, WILOW_LQI, (float)stream->lqi, end_ns,
                      wilow_schedule_is_regular(&wilow->schedule) ? 0
                                                                  : wilow->schedule.diagnostic_s);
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
    wilow_schedule_take_math(&wilow->schedule, math, now_of(wilow).mono_ns);
    publish_value(wilow, CHANNEL(wilow_quantities[math->channel], statistics[math->result]),
                  beanair_from_milli(math->milli), (is_average ? math->end_s : math->event_s) * SEC,
                  wilow->schedule.math_s);
}

static void watch_zone(struct wilow_source *wilow, int64_t local_ns)
{
    uint64_t clock_steps = loop_clock_steps(wilow->gateway->loop);
    /* What the broker has queued for us begins to come before the link is up. */
    bool prompt = link_is_up(wilow->link) && device_is_prompt(wilow->device);

    if (clock_steps != wilow->clock_steps)
        time_zone_doubt(&wilow->zone);
    wilow->clock_steps = clock_steps;
    time_zone_note(&wilow->zone, local_ns, prompt, now_of(wilow));
}

/* The time of a calendar date. One that does not exist is of a clock that was never set. */
static int64_t time_of(struct wilow_source *wilow, const struct beanair_date *date)
{
    int64_t local_ns;

    if (beanair_date_to_utc(date, 0, &local_ns) < 0)
        return 0;
    if (!wilow->is_retained)
        watch_zone(wilow, local_ns);
    return local_ns - wilow->zone.minutes * (60 * SEC);
}

static void take_dynamic_math(struct wilow_source *wilow, const struct beanair_dynamic_math *math)
{
    channel_id channels[3 * BEANAIR_CHANNELS];
    float values[3 * BEANAIR_CHANNELS];
    size_t count = 0;

    BITMAP_FOREACH (channel, math->bitmap & BEANAIR_KNOWN_CHANNELS) {
        const struct beanair_summary *summary = &math->channels[channel];

        channels[count] = CHANNEL(wilow_quantities[channel], STAT_MIN);
        values[count++] = beanair_from_milli(summary->min.milli);
        channels[count] = CHANNEL(wilow_quantities[channel], STAT_MAX);
        values[count++] = beanair_from_milli(summary->max.milli);
        channels[count] = CHANNEL(wilow_quantities[channel], STAT_AVG);
        values[count++] = beanair_from_milli(summary->average_milli);
    }
    wilow->drops.unknown_channels += beanair_channel_count(math->bitmap >> BEANAIR_CHANNELS);
    if (count)
        publish_row(wilow, count, channels, values, time_of(wilow, &math->end), math->cycle_s);
}

void wilow_source_take_data(struct wilow_source *wilow, const struct beanair_data *data)
{
    wilow_source_control_take_frame(wilow);
    if (beanair_is_stream(data->type))
        take_stream(wilow, data);
    else if (data->type == BEANAIR_FRAME_LDC_MATH)
        take_ldc_math(wilow, &data->ldc_math);
    else if (data->type == BEANAIR_FRAME_DYNAMIC_MATH)
        take_dynamic_math(wilow, &data->dynamic_math);
    else
        take_reading(wilow, data);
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

    wilow_source_control_take_frame(wilow);
    wilow->diagnostic = *diagnostic;
    if (!wilow->is_retained)
        wilow_schedule_take_diagnostic(&wilow->schedule, now_of(wilow).mono_ns);
    /* Where there are regular measurements, their Unix times show the clock better. */
    if (!wilow->is_retained && wilow->zone.certainty == ZONE_TOLD &&
        !wilow_schedule_is_regular(&wilow->schedule))
        watch_clock(wilow, time_ns);
    report_s = wilow->schedule.diagnostic_s;
    publish_row(wilow, ARRAY_SIZE(values), wilow_diagnostic_channels, values, time_ns, report_s);
    /* Its date is in whole seconds, which must not put it before a stream's of that second. */
    if (time_ns < wilow->lqi_ns && wilow->lqi_ns - time_ns < 2 * SEC)
        time_ns = wilow->lqi_ns;
    wilow->lqi_ns = time_ns;
    publish_value(wilow, WILOW_LQI, (float)diagnostic->lqi, time_ns, report_s);
}

void wilow_source_take_profile(struct wilow_source *wilow, const struct beanair_config *profile)
{
    if (!wilow_profiles_keep(&wilow->profiles, profile)) {
        wilow->drops.unknown_channels++;
        return;
    }
    wilow_schedule_take_profile(&wilow->schedule, profile->id, now_of(wilow).mono_ns);
    if (profile->id == BEANAIR_CLOCK && abs(profile->clock.zone_min) <= ZONE_MAX_MIN)
        wilow->zone = (struct time_zone){ profile->clock.zone_min, ZONE_TOLD };
    wilow_source_control_take_profile(wilow, profile);
}
