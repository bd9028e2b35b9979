/*
 * OTACs against a virtual Wilow's settings and modes. The input is a run of OTACs without their
 * MAC. Whatever is accepted must survive being stored, and make frames that Beanair's clients take.
 */
#include "sink/beanair/acquisition/acquirer.h"

#include <assert.h>

enum { MAC_SIZE = 8, ROWS = 40 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const channel_id channels[] = { CHANNEL(ACC_Z, STAT_VALUE), CHANNEL(TEMP, STAT_VALUE) };
static const struct broker_settings broker = { .keepalive_s = 60 };
static const struct wilow_plan plan = {
    .mac = 0x0202020202020202,
    .broker = &broker,
    .remote_control = REMOTE_FULL,
    .channel_count = 2,
    .channels = { { CHANNEL(ACC_Z, STAT_VALUE), 1 }, { CHANNEL(TEMP, STAT_VALUE), 1 } },
    .shock_threshold_g = 2,
};

static void check_frame(struct outlet *outlet, struct beanair_data *data, bool follows)
{
    uint8_t frame[BEANAIR_FRAME_MAX - 1];
    struct beanair_data decoded;
    int size;

    data->device_type = BEANAIR_AX_3D;
    size = beanair_data_encode(frame, sizeof frame, data);
    assert(size > 0 && beanair_data_decode(&decoded, frame, size) == 0);
}

static void check_reading(struct outlet *outlet, const struct beanair_reading *reading,
                          uint32_t cycle_s)
{
    assert(cycle_s > 0 && reading->channel < plan.channel_count);
}

static void check_storing(const struct otac_state *state)
{
    AUTO_JSON cJSON *stored = otac_state_to_json(state, &plan), *again = NULL;
    struct otac_state loaded;

    otac_state_init(&loaded, &plan);
    otac_state_from_json(&loaded, &plan, stored);
    again = otac_state_to_json(&loaded, &plan);
    assert(!otac_state_fault(&loaded, &plan) && cJSON_Compare(stored, again, true));
}

/* Zeros complete one that is short, or few would get past the decoder. Returns whether it took. */
static bool take_otac(struct acquirer *acquirer, struct otac_state *state, const uint8_t *bytes,
                      size_t size)
{
    uint8_t frame[MAC_SIZE + 1 + UINT8_MAX] = { 2, 2, 2, 2, 2, 2, 2, 2 };
    struct beanair_config otac;
    struct otac_state next = *state;

    memcpy(frame + MAC_SIZE, bytes, size);
    if (beanair_otac_decode(&otac, frame, sizeof frame) < 0 ||
        otac_state_forbids(state, &plan, otac.id) || otac_state_apply(&next, &plan, &otac, SEC))
        return false;
    if (otac.id != BEANAIR_DAQ && next.daq.mode == state->daq.mode) {
        *state = next;
        return true;
    }
    acquirer_stop(acquirer, (struct instant){ 0 });
    *state = next;
    acquirer_start(acquirer);
    return true;
}

/* `mood` picks the rate, the time and what is odd about the block. */
static void feed(struct acquirer *acquirer, const struct device *device, int64_t *time_ns,
                 uint8_t mood)
{
    static const double rates_hz[] = { 20, 20, 2000, 0.3 };
    double rate_hz = rates_hz[mood & 3];
    float values[2 * ROWS];
    struct block block = {
        .channel_count = 2,
        .channels = channels,
        .quality = (const uint8_t[]){ QUALITY_GOOD, mood & 4 ? QUALITY_BAD : QUALITY_GOOD },
        .rows = ROWS,
        .values = values,
        .time_ns = *time_ns - (mood & 8 ? 100 * SEC : 0),
        .period_s = 1 / rate_hz,
        .rate_hz = rate_hz,
        .gap = mood & 16,
    };

    for (int i = 0; i < 2 * ROWS; i++)
        values[i] = (float)(i * mood % 23 - 11) / 4;
    acquirer_feed(
        acquirer,
        &(struct block_arrival){
            device, &block, mood & 32, { *time_ns, *time_ns - (mood & 64 ? SEC : 0) }, 50 * MSEC });
    *time_ns += seconds_to_ns(ROWS / rate_hz);
    acquirer_tick(acquirer, (struct instant){ *time_ns, *time_ns });
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct device_spec spec = { "fuzz" };
    struct hub *hub = hub_new();
    struct device *device = hub_add(hub, &spec);
    struct outlet outlet = { check_frame, check_reading };
    int64_t time_ns = 1700000000 * SEC;
    struct acquirer acquirer;
    struct otac_state state;
    bool changed = false;

    otac_state_init(&state, &plan);
    acquirer_init(&acquirer, &plan, &state, &outlet);
    while (size > 0) {
        size_t part = MIN(size, data[0] + 1U);

        changed |= take_otac(&acquirer, &state, data, part);
        feed(&acquirer, device, &time_ns, data[part - 1]);
        data += part;
        size -= part;
    }
    acquirer_stop(&acquirer, (struct instant){ time_ns, time_ns });
    if (changed)
        check_storing(&state);
    hub_remove(hub, device);
    hub_free(hub);
    return 0;
}
