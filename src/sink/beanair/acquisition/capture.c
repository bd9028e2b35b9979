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

void capture_init(struct capture *capture, const struct otac_state *state, struct outlet *outlet)
{
    const struct beanair_daq *daq = &state->daq;

    *capture = (struct capture){ .state = state, .framer.outlet = outlet };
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

/* Takes */

static struct beanair_extreme locate(struct extreme extreme, uint32_t rows_per_frame)
{
    return (struct beanair_extreme){
        .sequence = (uint32_t)(extreme.index / rows_per_frame),
        .row = (uint32_t)(extreme.index % rows_per_frame),
        .milli = extreme.milli,
    };
}

static void send_math(const struct capture *capture, int64_t end_ns)
{
    const struct framer *framer = &capture->framer;
    const struct take *take = &capture->take;
    struct beanair_data data = {
        .type = BEANAIR_FRAME_DYNAMIC_MATH,
        .dynamic_math = {
            .of = framer->frame.type,
            .rate_hz = framer->frame.stream.rate_hz,
            .cycle_s = framer->frame.stream.cycle_s,
            .duration_s = framer->frame.stream.duration_s,
            .bitmap = take->bitmap,
            .start = beanair_date_from_utc(take->start_ns, capture->state->clock.zone_min),
            .end = beanair_date_from_utc(end_ns, capture->state->clock.zone_min),
            .rows = framer->rows_per_frame,
        },
    };

    BITMAP_FOREACH (id, take->bitmap) {
        const struct take_tally *tally = &take->tallies[id];

        data.dynamic_math.channels[id] = (struct beanair_summary){
            .min = locate(tally->min, framer->rows_per_frame),
            .max = locate(tally->max, framer->rows_per_frame),
            .average_milli = (int32_t)lround(tally->sum_milli / tally->count),
        };
    }
    framer->outlet->on_frame(framer->outlet, &data, false);
}

/* An event that fits one frame is still announced as a start. */
static void mark_last_frame(struct capture *capture)
{
    struct beanair_stream *stream = &capture->framer.frame.stream;

    if (stream->alarm == BEANAIR_ALARM_IN_PROGRESS)
        stream->alarm = BEANAIR_ALARM_END;
}

static void end_take(struct capture *capture)
{
    struct take *take = &capture->take;

    if (!take->rows)
        return;
    mark_last_frame(capture);
    framer_break(&capture->framer);
    send_math(capture, take->start_ns + llround((double)take->index * capture->framer.period_ns));
    take->rows = 0;
    capture->spent = is_one_shot(&capture->state->daq);
}

static int32_t first_value(struct capture *capture, unsigned id)
{
    uint64_t *saturated = &capture->framer.outlet->saturated;
    int32_t milli = beanair_to_milli(capture->cause.values[id], saturated);

    *saturated += milli < INT16_MIN || milli > INT16_MAX;
    return CLAMP(milli, INT16_MIN, INT16_MAX);
}

static void start_take(struct capture *capture, int64_t time_ns)
{
    struct beanair_stream *stream = &capture->framer.frame.stream;

    capture->pending = false;
    capture->take = (struct take){
        .start_ns = (time_ns + MSEC / 2) / MSEC * MSEC,
        .rows = (uint64_t)stream->duration_s * stream->rate_hz,
    };
    if (capture->framer.frame.type == BEANAIR_FRAME_SET)
        stream->alarm = BEANAIR_ALARM_START;
    if (capture->framer.frame.type == BEANAIR_FRAME_SHOCK) {
        stream->shock_source = capture->cause_channel;
        stream->first_x_milli = first_value(capture, BEANAIR_X);
        stream->first_y_milli = first_value(capture, BEANAIR_Y);
        stream->first_z_milli = first_value(capture, BEANAIR_Z);
    }
}

static void tally_row(struct take *take, uint32_t bitmap, const int32_t *milli)
{
    take->bitmap |= bitmap;
    BITMAP_FOREACH (id, bitmap) {
        struct take_tally *tally = &take->tallies[id];
        struct extreme here = { milli[id], take->index };

        if (tally->count == 0 || here.milli < tally->min.milli)
            tally->min = here;
        if (tally->count == 0 || here.milli > tally->max.milli)
            tally->max = here;
        tally->sum_milli += here.milli;
        tally->count++;
    }
    take->index++;
}

/* Rows that were lost still use up the take's time. */
static void skip_gap(struct capture *capture, int64_t time_ns)
{
    struct take *take = &capture->take;
    double due = round((double)(time_ns - take->start_ns) / capture->framer.period_ns);

    if (due >= (double)take->rows)
        end_take(capture);
    else if (due > (double)take->index)
        take->index = (uint64_t)due;
}

/* Whether a row at this time belongs to a take, which it may start. */
static bool is_in_take(struct capture *capture, int64_t time_ns)
{
    if (capture->take.rows && !capture->framer.follows && !framer_is_holding(&capture->framer))
        skip_gap(capture, time_ns);
    if (!capture->take.rows && capture->pending &&
        (double)(capture->fired_ns - time_ns) < capture->framer.period_ns * 0.75)
        start_take(capture, time_ns);
    return capture->take.rows > 0;
}

/* Takes a row at the rate of the wire. */
static void pass_row(struct capture *capture, const struct wilow_row *row)
{
    struct take *take = &capture->take;
    bool continuous = daq_is_continuous(&capture->state->daq);
    int32_t milli[BEANAIR_CHANNELS];

    if (!continuous && !is_in_take(capture, row->time_ns))
        return;
    BITMAP_FOREACH (id, capture->series.bitmap)
        milli[id] = beanair_to_milli(row->values[id], &capture->framer.outlet->saturated);
    if (continuous) {
        framer_add(&capture->framer, row->time_ns, milli);
        return;
    }
    tally_row(take, capture->series.bitmap, milli);
    if (take->index == take->rows)
        mark_last_frame(capture);
    framer_add(&capture->framer, row->time_ns, milli);
    if (take->index == take->rows)
        end_take(capture);
}

/* Triggers */

/* The channel that is furthest beyond the shock threshold, or -1. */
static int shocked_channel(const struct capture *capture, const struct wilow_row *row)
{
    double most = (capture->state->sensor.threshold_mg + 0.5) / 1000;
    int channel = -1;

    BITMAP_FOREACH (id, capture->series.bitmap & AXES)
        if (fabs(row->values[id]) >= most) {
            most = fabs(row->values[id]);
            channel = (int)id;
        }
    return channel;
}

static int alarmed_channel(const struct capture *capture, const struct wilow_row *row)
{
    BITMAP_FOREACH (id, capture->series.bitmap)
        if (alarm_level(&capture->state->channels[id], (float)row->values[id]))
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
    int64_t ready_ns = row->time_ns + state->daq.duration_s * SEC;
    int channel = 0;

    if (row->time_ns < capture->fired_ns && !capture->take.rows && !is_one_shot(&state->daq))
        capture->ready_ns = 0; /* the clock has stepped back */
    if (capture->pending || row->time_ns < capture->ready_ns)
        return;
    if (state->daq.mode == BEANAIR_MODE_SHOCK) {
        channel = shocked_channel(capture, row);
        ready_ns += state->sensor.delay * SEC;
    } else if (state->daq.mode == BEANAIR_MODE_SET) {
        channel = alarmed_channel(capture, row);
    } else {
        ready_ns = is_one_shot(&state->daq) ? INT64_MAX : next_burst(capture, row->time_ns);
    }
    if (channel < 0)
        return;
    capture->pending = true;
    capture->fired_ns = row->time_ns;
    capture->ready_ns = ready_ns;
    capture->cause = *row;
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
    capture->resampler = resampler_new(source_hz / rate_hz);
    return capture->resampler ? 0 : -ENOMEM;
}

int capture_expect(struct capture *capture, const struct row_series *series)
{
    uint32_t rate_hz = capture_rate(capture->state->daq.rate_hz, series->rate_hz);

    if (series->rate_hz != capture->series.rate_hz) {
        int r = change_rate(capture, series->rate_hz, rate_hz);

        if (r < 0)
            return r;
    } else if (series->gap || series->bitmap != capture->series.bitmap) {
        capture_break(capture);
    }
    capture->series = *series;
    framer_shape(&capture->framer, rate_hz, series->bitmap, series->batch_ns, series->late);
    return 0;
}

void capture_offer(struct capture *capture, const struct wilow_row *row)
{
    struct wilow_row resampled;

    if (!daq_is_continuous(&capture->state->daq))
        watch_row(capture, row);
    if (!capture->resampler)
        pass_row(capture, row);
    else if (resampler_push(capture->resampler, row, capture->series.period_s, &resampled))
        pass_row(capture, &resampled);
}
