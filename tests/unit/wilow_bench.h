/* A virtual Wilow's modes on a hub and a simulated clock, with all that they send written down. */
#pragma once

#include "support.h"

#include "sink/beanair/acquisition/acquirer.h"

#define START_S 1700000000
#define START (START_S * SEC)

enum { FRAMES_MAX = 4096, ROWS_MAX = 65536 };

static const channel_id axes[] = { CHANNEL(ACC_X, STAT_VALUE), CHANNEL(ACC_Y, STAT_VALUE),
                                   CHANNEL(ACC_Z, STAT_VALUE) };
static const channel_id temp = CHANNEL(TEMP, STAT_VALUE);

/* A stream's row as a consumer works it out. */
struct seen_row {
    int64_t time_ns;
    uint32_t bitmap;
    int32_t milli[BEANAIR_CHANNELS];
};

static struct bench {
    struct broker_settings broker;
    struct wilow_plan plan;
    struct otac_state state;
    struct acquirer acquirer;
    struct outlet outlet;
    struct device_spec spec;
    struct hub *hub;
    struct device *device;
    struct tap tap;
    struct instant now;
    int64_t batch_ns, deadline_ns;
    void (*on_row)(const struct seen_row *row); /* may be NULL */

    struct beanair_data frames[FRAMES_MAX];
    struct seen_row rows[ROWS_MAX];
    size_t frame_count, row_count, stream_count, reading_count;
} bench;

static inline void see_rows(const struct beanair_stream *stream)
{
    const uint8_t *sample = stream->samples;

    assert_in_range(stream->rows, 1, 254);
    assert_true(stream->sequence == 0 || stream->rows <= stream->previous_rows);
    bench.stream_count += stream->sequence == 0;
    for (uint32_t i = 0; i < stream->rows; i++) {
        struct seen_row *row = &bench.rows[bench.row_count++ % ROWS_MAX];
        int64_t index = (int64_t)stream->sequence * stream->previous_rows + i;

        *row = (struct seen_row){
            stream->start_s * SEC + stream->start_ms * MSEC + index * SEC / stream->rate_hz,
            stream->bitmap,
        };
        BITMAP_FOREACH (id, stream->bitmap) {
            row->milli[id] = beanair_get_sample(sample);
            sample += BEANAIR_SAMPLE_SIZE;
        }
        if (bench.on_row)
            bench.on_row(row);
    }
}

static inline void see_frame(struct outlet *outlet, struct beanair_data *data, bool follows)
{
    uint8_t wire[BEANAIR_FRAME_MAX - 1];

    assert_true(beanair_data_encode(wire, sizeof wire, data) > 0);
    bench.frames[bench.frame_count++ % FRAMES_MAX] = *data;
    if (beanair_is_stream(data->type))
        see_rows(&data->stream);
}

static inline void see_reading(struct outlet *outlet, const struct beanair_reading *reading,
                               uint32_t cycle_s)
{
    bench.reading_count++;
}

static inline void take_block(struct tap *tap, const struct block *block, bool late)
{
    acquirer_feed(&bench.acquirer,
                  &(struct block_arrival){ tap->device, block, late, bench.now, bench.batch_ns });
    bench.deadline_ns = acquirer_tick(&bench.acquirer, bench.now);
}

/* Z, X and Y, and a fourth channel of temperature that is off. */
static inline int bench_up(void **state)
{
    memset(&bench, 0, sizeof bench);
    bench.broker.keepalive_s = 60;
    bench.plan = (struct wilow_plan){
        .mac = 1,
        .broker = &bench.broker,
        .channel_count = 4,
        .channels = { { axes[2], 1 }, { axes[0], 1 }, { axes[1], 1 }, { temp, 1 } },
        .shock_threshold_g = 2,
    };
    otac_state_init(&bench.state, &bench.plan);
    bench.state.channels[3].enabled = false;
    bench.outlet = (struct outlet){ see_frame, see_reading };
    bench.hub = hub_new();
    bench.device = hub_add(bench.hub, &bench.spec);
    bench.tap.on_block = take_block;
    for (size_t id = 0; id < 4; id++)
        channel_set_add(&bench.tap.channels, bench.plan.channels[id].source);
    device_attach(bench.device, &bench.tap);
    bench.now = (struct instant){ 1000000 * SEC, START };
    bench.batch_ns = 50 * MSEC;
    acquirer_init(&bench.acquirer, &bench.plan, &bench.state, &bench.outlet);
    return 0;
}

static inline int bench_down(void **state)
{
    acquirer_stop(&bench.acquirer, bench.now);
    tap_detach(&bench.tap);
    hub_remove(bench.hub, bench.device);
    hub_free(bench.hub);
    return 0;
}

#define BENCH_TEST(test) cmocka_unit_test_setup_teardown(test, bench_up, bench_down)

static inline void set_mode(struct beanair_daq daq)
{
    acquirer_stop(&bench.acquirer, bench.now);
    bench.state.daq = daq;
    acquirer_start(&bench.acquirer);
}

static inline void set_alarm(unsigned id, float h1, float h2, float l1, float l2)
{
    struct beanair_channel *channel = &bench.state.channels[id];

    channel->h1 = h1;
    channel->h2 = h2;
    channel->l1 = l1;
    channel->l2 = l2;
}

static inline void pass_time(int64_t span_ns)
{
    int64_t end_ns = bench.now.mono_ns + span_ns, offset_ns = bench.now.utc_ns - bench.now.mono_ns;

    while (bench.deadline_ns && bench.deadline_ns <= end_ns)
        bench.deadline_ns = acquirer_tick(
            &bench.acquirer, (struct instant){ bench.deadline_ns, bench.deadline_ns + offset_ns });
    bench.now = (struct instant){ end_ns, bench.now.utc_ns + span_ns };
}

/* Rows whose Z is `z(number)`, X the row's number in thousandths, and Y -1. */
struct signal {
    double rate_hz;
    double (*z)(size_t number); /* 1 if NULL */
    double fast;                /* how much the true rate is above `rate_hz`, as a share */
    size_t block_rows;          /* 1 if 0 */
    int64_t age_ns;             /* history comes all at once, and begins this long ago */
    const uint8_t *quality;
    bool gap;
    size_t number; /* of the next row */
};

static inline void play(struct signal *signal, size_t rows)
{
    double period_s = 1 / (signal->rate_hz * (1 + signal->fast));
    float values[1000][3];
    struct block block = { 3,
                           axes,
                           signal->quality,
                           .values = values[0],
                           .period_s = period_s,
                           .rate_hz = signal->rate_hz,
                           .measured_hz = signal->fast != 0 ? 1 / period_s : 0 };

    for (; rows > 0; rows -= block.rows) {
        block.rows = MIN(rows, MAX(signal->block_rows, 1));
        block.time_ns = bench.now.utc_ns - signal->age_ns;
        block.gap = signal->gap;
        signal->gap = false;
        for (size_t i = 0; i < block.rows; i++, signal->number++) {
            values[i][0] = (float)(signal->number % 1000000) / 1000;
            values[i][1] = -1;
            values[i][2] = signal->z ? (float)signal->z(signal->number) : 1;
        }
        if (signal->age_ns) {
            device_publish(bench.device, &block, bench.now);
            signal->age_ns -= seconds_to_ns((double)block.rows * period_s);
            continue;
        }
        pass_time(seconds_to_ns((double)(block.rows - 1) * period_s));
        device_publish(bench.device, &block, bench.now);
        pass_time(seconds_to_ns(period_s));
    }
}

static inline void play_temp(float value)
{
    struct block block = {
        1,           &temp, .rows = 1, .values = &value, .time_ns = bench.now.utc_ns, .period_s = 1,
        .rate_hz = 1
    };

    device_publish(bench.device, &block, bench.now);
}
