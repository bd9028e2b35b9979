#include "emu/emulator.h"
#include "emu/beanair.h"
#include "emu/machine.h"

#define RATE_HZ 2000 /* the most that a Wilow measures; lower rates are resampled from it */
#define ROW_NS (SEC / RATE_HZ)
#define TICK (100 * MSEC)
#define CATCH_UP_MAX (2 * SEC) /* after a longer stall or a clock step, it begins anew */

enum { BLOCK_ROWS = TICK / ROW_NS };

static const channel_id measured[BEANAIR_CHANNELS] = {
    CHANNEL(ACC_Z, STAT_VALUE),  CHANNEL(ACC_X, STAT_VALUE),  CHANNEL(ACC_Y, STAT_VALUE),
    CHANNEL(INCL_X, STAT_VALUE), CHANNEL(INCL_Y, STAT_VALUE),
};

static const channel_id vitals[] = {
    CHANNEL(TEMP, STAT_VALUE),
    CHANNEL(BATTERY, STAT_VALUE),
    CHANNEL(LQI, STAT_VALUE),
};

struct emulated_wilow {
    struct loop *loop;
    struct wilow_faults faults;
    struct machine machine;
    size_t channel_count;

    struct hub *hub; /* its own, so that nothing but the wire leads to the gateway's */
    struct device_spec spec;
    struct device *device;
    struct wilow *wilow;

    struct timer tick_timer, reset_timer;
    int64_t started_ns; /* monotonic */
    int64_t next_ns;    /* UTC of the next row; 0 after a pause */
};

struct wilow_plan emulated_wilow_plan(const struct broker_settings *broker, uint64_t mac)
{
    struct wilow_plan plan = {
        .role = "emulated",
        .mac = mac,
        .broker = broker,
        .remote_control = REMOTE_MEASUREMENT,
        .channel_count = 3,
        .mode = WILOW_STREAMING,
        .rate_hz = 500,
        .cycle_s = 1,
        .duration_s = 1,
        .tx_ratio = 1,
        .diagnostic_ratio = 1,
        .shock_threshold_g = 2,
        .log_max_mb = 32,
    };

    for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
        plan.channels[id] = (struct wilow_channel){ measured[id], .scale = 1 };
    return plan;
}

static void publish(struct emulated_wilow *emulator, struct block block)
{
    float values[BLOCK_ROWS * BEANAIR_CHANNELS], *value = values;

    for (size_t row = 0; row < block.rows; row++)
        for (size_t column = 0; column < block.channel_count; column++)
            *value++ =
                (float)machine_sample(&emulator->machine, CHANNEL_QUANTITY(block.channels[column]),
                                      block_row_time(&block, row));
    block.values = values;
    device_publish(emulator->device, &block, loop_instant(emulator->loop));
}

static void measure(struct emulated_wilow *emulator, int64_t utc_ns)
{
    struct block block = { emulator->channel_count, measured, .rows = BLOCK_ROWS,
                           .period_s = 1.0 / RATE_HZ, .rate_hz = RATE_HZ };

    block.gap = llabs(utc_ns - emulator->next_ns) > CATCH_UP_MAX;
    if (block.gap)
        emulator->next_ns = utc_ns / MSEC * MSEC - TICK * 3 / 2;
    for (; emulator->next_ns + TICK <= utc_ns; emulator->next_ns += TICK) {
        block.time_ns = emulator->next_ns;
        publish(emulator, block);
        block.gap = false;
    }
    publish(emulator, (struct block){ ARRAY_SIZE(vitals), vitals, .rows = 1, .time_ns = utc_ns });
}

static void on_tick(struct timer *timer)
{
    struct emulated_wilow *emulator = CONTAINER_OF(timer, struct emulated_wilow, tick_timer);
    struct instant now = loop_instant(emulator->loop);
    double age_s = ns_to_seconds(now.mono_ns - emulator->started_ns);
    double silence_s = emulator->faults.silence_s;

    if (silence_s > 0 && fmod(age_s, 2 * silence_s) >= silence_s)
        emulator->next_ns = 0;
    else
        measure(emulator, now.utc_ns);
    timer_start_aligned(timer, TICK);
}

static void on_reset(struct timer *timer)
{
    struct emulated_wilow *emulator = CONTAINER_OF(timer, struct emulated_wilow, reset_timer);

    wilow_reset(emulator->wilow);
    timer_start(timer, seconds_to_ns(emulator->faults.reset_s));
}

static bool happens(struct emulated_wilow *emulator, double share)
{
    return share > 0 && machine_random(&emulator->machine) < share;
}

/* Noise is a frame that is cut short, as random bytes might happen to make sense. */
static void push_frame(void *context, struct outbox *outbox, const struct message *message)
{
    struct emulated_wilow *emulator = context;
    struct message cut = *message;

    if (happens(emulator, emulator->faults.noise)) {
        cut.size = 1 + (size_t)(machine_random(&emulator->machine) * (double)MIN(cut.size - 1, 20));
        outbox_push(outbox, &cut);
    }
    if (happens(emulator, emulator->faults.gaps))
        return;
    outbox_push(outbox, message);
    if (happens(emulator, emulator->faults.replay))
        outbox_push(outbox, message);
}

static int open_wilow(struct emulated_wilow *emulator, struct gateway *gateway,
                      struct wilow_plan plan)
{
    emulator->spec = (struct device_spec){ .name = "machine", .offer.rate_hz = RATE_HZ };
    for (size_t id = 0; id < plan.channel_count; id++)
        channel_set_add(&emulator->spec.offer.expected, measured[id]);
    emulator->hub = hub_new();
    emulator->device = emulator->hub ? hub_add(emulator->hub, &emulator->spec) : NULL;
    if (!emulator->device)
        return -ENOMEM;
    plan.push = push_frame;
    plan.context = emulator;
    return wilow_open(&emulator->wilow, gateway, &plan, emulator->device);
}

int emulated_wilow_start(struct emulated_wilow **started, struct gateway *gateway,
                         const struct wilow_plan *plan, const struct wilow_faults *faults)
{
    struct emulated_wilow *emulator = calloc(1, sizeof *emulator);
    int r;

    if (!emulator)
        return -ENOMEM;
    emulator->loop = gateway->loop;
    emulator->faults = *faults;
    emulator->channel_count = plan->channel_count;
    emulator->started_ns = loop_now(gateway->loop);
    machine_init(&emulator->machine, plan->mac, loop_instant(gateway->loop).utc_ns);
    emulator->machine.fate = faults->fate;
    r = open_wilow(emulator, gateway, *plan);
    if (r < 0) {
        emulated_wilow_stop(emulator);
        return r;
    }
    timer_init(&emulator->tick_timer, gateway->loop, on_tick);
    timer_init(&emulator->reset_timer, gateway->loop, on_reset);
    timer_start_aligned(&emulator->tick_timer, TICK);
    if (faults->reset_s > 0)
        timer_start(&emulator->reset_timer, seconds_to_ns(faults->reset_s));
    *started = emulator;
    return 0;
}

void emulated_wilow_stop(struct emulated_wilow *emulator)
{
    if (!emulator)
        return;
    timer_stop(&emulator->tick_timer);
    timer_stop(&emulator->reset_timer);
    wilow_close(emulator->wilow);
    hub_remove(emulator->hub, emulator->device);
    hub_free(emulator->hub);
    free(emulator);
}

static int start(void **emulator, struct gateway *gateway, const struct device_settings *settings)
{
    struct wilow_plan plan = emulated_wilow_plan(settings->broker, settings->mac);
    struct emulated_wilow *started = NULL;
    int r = emulated_wilow_start(&started, gateway, &plan, &(struct wilow_faults){ 0 });

    *emulator = started;
    return r;
}

static void stop(void *emulator)
{
    emulated_wilow_stop(emulator);
}

const struct emulator_driver beanair_emulator = { .start = start, .stop = stop };
