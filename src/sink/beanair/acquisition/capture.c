#include "capture.h"

#define AXES ((1 << BEANAIR_Z) | (1 << BEANAIR_X) | (1 << BEANAIR_Y))

static enum beanair_frame_type frame_type(const struct beanair_daq *daq)
{
    if (daq->mode == BEANAIR_MODE_SET)
        return BEANAIR_FRAME_SET;
    return daq->mode == BEANAIR_MODE_SHOCK ? BEANAIR_FRAME_SHOCK : BEANAIR_FRAME_STREAMING;
}

static bool is_one_shot(const struct beanair_daq *daq)
{
    return daq->mode == BEANAIR_MODE_STREAMING && daq->streaming == BEANAIR_ONE_SHOT;
}

void capture_init(struct capture *capture, const struct wilow_plan *plan,
                  const struct otac_state *state, struct outlet *outlet)
{
    const struct beanair_daq *daq = &state->daq;

    *capture = (struct capture){ .plan = plan, .state = state, .framer.outlet = outlet };
    capture->framer.frame.type = frame_type(daq);
    capture->framer.frame.stream = (struct beanair_stream){
        .cycle_s = daq_is_continuous(daq) || is_one_shot(daq) ? 0 : daq->cycle_s,
        .duration_s = daq_is_continuous(daq) ? 0 : daq->duration_s,
        .lqi = UINT8_MAX,
        .synchronized = true,
    };
}

void capture_release(struct capture *capture)
{
    free(TAKE(capture->resampler));
}

uint32_t capture_rate(uint32_t wish_hz, double source_hz)
{
    uint32_t most = (uint32_t)lround(MIN(source_hz, UINT16_MAX));

    return wish_hz ? MIN(wish_hz, most) : most;
}

static double value_of(const struct capture *capture, const struct wilow_row *row, unsigned id)
{
    return scaled(capture->series.scalings[id], row->values[id]);
}

/* Takes */

/* An event that fits one frame is still announced as a start. */
static void mark_last_frame(struct capture *capture)
{
    struct beanair_stream *stream = &capture->framer.frame.stream;

    if (stream->alarm == BEANAIR_ALARM_IN_PROGRESS)
        stream->alarm = BEANAIR_ALARM_END;
}

static void end_take(struct capture *capture)
{
    struct framer *framer = &capture->framer;
    struct beanair_data math;

    if (!capture->take.rows)
        return;
    mark_last_frame(capture);
    framer_break(framer);
    math = take_math(&capture->take, framer, capture->state->clock.zone_min);
    capture->take.rows = 0;
    framer->in_event = false;
    capture->spent = is_one_shot(&capture->state->daq);
    framer->outlet->on_frame(framer->outlet, &math, false);
}

static int32_t first_value(struct capture *capture, unsigned id)
{
    uint64_t *saturated = &capture->framer.outlet->saturated;
    int32_t milli = beanair_to_milli(capture->cause[id], saturated);

    *saturated += milli < INT16_MIN || milli > INT16_MAX;
    return CLAMP(milli, INT16_MIN, INT16_MAX);
}

static void start_take(struct capture *capture, int64_t time_ns)
{
    struct framer *framer = &capture->framer;
    struct beanair_stream *stream = &framer->frame.stream;

    capture->pending = false;
    framer_start(framer, time_ns);
    framer->in_event = framer->frame.type != BEANAIR_FRAME_STREAMING;
    take_start(&capture->take, framer);
    if (framer->frame.type == BEANAIR_FRAME_SET)
        stream->alarm = BEANAIR_ALARM_START;
    if (framer->frame.type == BEANAIR_FRAME_SHOCK) {
        stream->shock_source = capture->cause_channel;
        stream->first_x_milli = first_value(capture, BEANAIR_X);
        stream->first_y_milli = first_value(capture, BEANAIR_Y);
        stream->first_z_milli = first_value(capture, BEANAIR_Z);
    }
}

/* Whether a row at this time belongs to a take, which it may start. */
static bool is_in_take(struct capture *capture, int64_t time_ns)
{
    struct take *take = &capture->take;
    double period_ns = (double)SEC / capture->framer.pace.rate_hz;

    if (take->rows && !capture->framer.streaming && !take_skip_to(take, time_ns))
        end_take(capture);
    if (!take->rows && capture->pending && (double)(capture->fired_ns - time_ns) < period_ns * 0.75)
        start_take(capture, time_ns);
    return take->rows > 0;
}

/*
 * An event is so many rows, which a sensor that is off its rate measures in more or less than the
 * duration. The trigger must neither fire on one of them nor miss one that follows.
 */
static bool is_counting_event(const struct capture *capture)
{
    return capture->framer.in_event && !capture->resampler;
}

static int64_t pause_after_event(const struct otac_state *state)
{
    return state->daq.mode == BEANAIR_MODE_SHOCK ? state->sensor.delay * SEC : 0;
}

static void add_to_take(struct capture *capture, int64_t time_ns, const int32_t *milli)
{
    struct take *take = &capture->take;
    bool is_last = take->index + 1 == take->rows;

    if (is_last)
        mark_last_frame(capture);
    take_add(take, capture->series.bitmap, milli, framer_add(&capture->framer, time_ns, milli));
    if (is_last && is_counting_event(capture))
        capture->ready_ns = time_ns + 1 + pause_after_event(capture->state);
    if (is_last)
        end_take(capture);
}

/* Takes a row at the rate of the wire. */
static void pass_row(struct capture *capture, const struct wilow_row *row)
{
    bool continuous = daq_is_continuous(&capture->state->daq);
    int32_t milli[BEANAIR_CHANNELS];

    if (!continuous && !is_in_take(capture, row->time_ns))
        return;
    BITMAP_FOREACH (id, capture->series.bitmap)
        milli[id] =
            beanair_to_milli(value_of(capture, row, id), &capture->framer.outlet->saturated);
    if (continuous)
        framer_add(&capture->framer, row->time_ns, milli);
    else
        add_to_take(capture, row->time_ns, milli);
}

/* Triggers */

/* The channel that is furthest beyond the shock threshold, or -1. */
static int shocked_channel(const struct capture *capture, const struct wilow_row *row)
{
    double most = (capture->state->sensor.threshold_mg + 0.5) / 1000;
    int channel = -1;

    BITMAP_FOREACH (id, capture->series.bitmap & AXES)
        if (fabs(value_of(capture, row, id)) >= most) {
            most = fabs(value_of(capture, row, id));
            channel = (int)id;
        }
    return channel;
}

static int alarmed_channel(const struct capture *capture, const struct wilow_row *row)
{
    BITMAP_FOREACH (id, capture->series.bitmap)
        if (alarm_level(&capture->state->channels[id], (float)value_of(capture, row, id)))
            return (int)id;
    return -1;
}

/* Bursts keep their rhythm while the source does. */
static int64_t next_burst(const struct capture *capture, int64_t time_ns)
{
    int64_t cycle_ns = capture->state->daq.cycle_s * SEC;
    bool on_time = time_ns >= capture->ready_ns && time_ns < capture->ready_ns + SEC;

    return (on_time ? capture->ready_ns : time_ns) + cycle_ns;
}

static void watch_row(struct capture *capture, const struct wilow_row *row)
{
    const struct otac_state *state = capture->state;
    int64_t ready_ns = row->time_ns + state->daq.duration_s * SEC + pause_after_event(state);
    int channel = 0;

    if (row->time_ns < capture->fired_ns && !capture->take.rows && !is_one_shot(&state->daq))
        capture->ready_ns = 0; /* the sensor's own clock has stepped back */
    if (capture->pending || row->time_ns < capture->ready_ns || is_counting_event(capture))
        return;
    if (state->daq.mode == BEANAIR_MODE_SHOCK)
        channel = shocked_channel(capture, row);
    else if (state->daq.mode == BEANAIR_MODE_SET)
        channel = alarmed_channel(capture, row);
    else
        ready_ns = is_one_shot(&state->daq) ? INT64_MAX : next_burst(capture, row->time_ns);
    if (channel < 0)
        return;
    capture->pending = true;
    capture->fired_ns = row->time_ns;
    capture->ready_ns = ready_ns;
    for (unsigned id = 0; id < BEANAIR_CHANNELS; id++)
        capture->cause[id] = capture->series.bitmap >> id & 1 ? value_of(capture, row, id) : 0;
    capture->cause_channel = (uint32_t)channel;
}

/* Rows from the source */

static void end_series(struct capture *capture)
{
    struct wilow_row row;

    while (capture->resampler && resampler_drain(capture->resampler, &row))
        pass_row(capture, &row);
    if (capture->pending && !capture->take.rows) { /* it fired too late for any row to show it */
        capture->pending = false;
        capture->ready_ns = 0;
    }
}

void capture_break(struct capture *capture)
{
    end_series(capture);
    framer_break(&capture->framer);
}

void capture_finish(struct capture *capture)
{
    end_series(capture);
    end_take(capture);
    framer_break(&capture->framer);
}

static int change_rate(struct capture *capture, double source_hz, uint32_t rate_hz)
{
    capture_finish(capture);
    capture_release(capture);
    capture->series.rate_hz = 0;
    if (rate_hz >= llround(source_hz))
        return 0;
    capture->resampler = resampler_new(rate_hz, capture->plan);
    return capture->resampler ? 0 : -ENOMEM;
}

bool capture_continues(const struct capture *capture, const struct row_series *series)
{
    return series->rate_hz == capture->series.rate_hz && series->bitmap == capture->series.bitmap &&
           (!series->gap || (capture->stepped && capture->take.rows));
}

/* If the gap outlasts a take, the frame that waits is its last. */
static void cross_gap(struct capture *capture, int64_t time_ns)
{
    end_series(capture);
    if (capture->take.rows && !take_skip_to(&capture->take, time_ns))
        end_take(capture);
    framer_break(&capture->framer);
}

static void shape_frames(struct capture *capture, uint32_t rate_hz)
{
    const struct row_series *series = &capture->series;
    struct framer *framer = &capture->framer;
    bool is_measured = series->measured_hz > 0;
    struct stream_pace pace = { rate_hz, is_measured ? series->measured_hz : series->rate_hz,
                                .estimated = is_measured };
    struct row_supply supply = series->supply;
    /* Another size of frame would take a new stream. */
    bool keeps_size = capture->take.rows && series->bitmap == framer->frame.stream.bitmap;

    if (capture->resampler) {
        pace.true_hz = rate_hz;
        supply.bundle = 0;
    }
    framer_shape(framer, &pace, series->bitmap,
                 keeps_size ? framer->rows_per_frame
                            : framer_rows_per_frame(rate_hz, series->bitmap, &supply));
}

int capture_expect(struct capture *capture, const struct row_series *series)
{
    uint32_t rate_hz = capture_rate(capture->state->daq.rate_hz, series->rate_hz);

    if (series->rate_hz != capture->series.rate_hz) {
        int r = change_rate(capture, series->rate_hz, rate_hz);

        if (r < 0)
            return r;
    } else if (!capture_continues(capture, series)) {
        cross_gap(capture, series->time_ns);
    }
    capture->stepped = false;
    capture->series = *series;
    shape_frames(capture, rate_hz);
    return 0;
}

void capture_offer(struct capture *capture, const struct wilow_row *row)
{
    struct wilow_row resampled;

    if (!daq_is_continuous(&capture->state->daq))
        watch_row(capture, row);
    if (!capture->resampler) {
        pass_row(capture, row);
        return;
    }
    resampler_push(capture->resampler, row, capture->series.period_s);
    while (resampler_pull(capture->resampler, &resampled))
        pass_row(capture, &resampled);
}

void capture_shift(struct capture *capture, int64_t step_ns)
{
    capture->stepped = true;
    capture->fired_ns += step_ns;
    if (capture->ready_ns && capture->ready_ns != INT64_MAX)
        capture->ready_ns += step_ns;
    capture->take.start_ns += step_ns;
    if (capture->resampler)
        resampler_shift(capture->resampler, step_ns);
    framer_shift(&capture->framer, step_ns);
}
