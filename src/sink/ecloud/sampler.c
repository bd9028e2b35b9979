/* Reads the present value of each tag: what has changed at each interval, and all on request. */
#include "samples.h"

#include <math.h>

/* While the sensor and the connection are set up, only readings belong in the cloud's history. */
#define START_TIME (5 * SEC)

static const char *status_text(const struct device_health *health)
{
    if (health->problem)
        return health->problem;
    return health->quality == QUALITY_GOOD   ? "ok"
           : health->quality == QUALITY_NONE ? "no data yet"
                                             : "stale";
}

static struct ecloud_sample measurement_of(const struct ecloud_node *node,
                                           const struct ecloud_tag *tag)
{
    struct reading reading =
        device_read(node->device, tag->spec->channel, loop_now(node->gateway->loop));
    struct ecloud_sample sample = ecloud_sample_number(node, true, reading.value, reading.time_ns);
    size_t rows = (size_t)tag->spec->settings->samples;
    bool unfilled = tag->spec->origin == TAG_WAVE && (!tag->wave || tag->wave->filled < rows);

    if (reading.quality != QUALITY_GOOD || unfilled)
        return (struct ecloud_sample){ { ECLOUD_VALUE_BAD }, ecloud_now(node) };
    if (tag->wave) {
        sample.value =
            (struct ecloud_value){ ECLOUD_VALUE_ARRAY, .array = tag->wave->rows, .count = rows };
        sample.edition = tag->wave->edition;
    }
    return sample;
}

static struct ecloud_sample sample_of(const struct ecloud_node *node, const struct ecloud_tag *tag)
{
    struct ecloud_sample sample = { { ECLOUD_VALUE_BAD }, ecloud_now(node) };
    struct device_health health;

    if (tag->spec->origin == TAG_CHANNEL || tag->spec->origin == TAG_WAVE)
        return measurement_of(node, tag);
    health = device_health(node->device, loop_now(node->gateway->loop));
    if (tag->spec->origin == TAG_PARAMETER) {
        double value = device_parameter(node->device, tag->spec->parameter);

        if (!isnan(value) && health.quality != QUALITY_STALE)
            sample.value = (struct ecloud_value){ ECLOUD_VALUE_NUMBER, (float)value };
    } else {
        sample.value.kind = ECLOUD_VALUE_TEXT;
        sample.value.text = status_text(&health);
        sample.edition = hash_text(HASH_SEED, sample.value.text);
    }
    return sample;
}

/* Present values share one time, and so a message. Older ones keep theirs. */
void ecloud_sample_all(struct ecloud_node *node)
{
    int64_t now_ns = ecloud_now(node);

    ECLOUD_TAG_FOREACH (tag, node) {
        if (!tag->on)
            continue;
        ecloud_sample_hold(tag, sample_of(node, tag));
        if (now_ns - tag->held.utc_ns < ECLOUD_PRESENT_AGE)
            tag->held.utc_ns = now_ns;
    }
    ecloud_samples_release(node, ROUTE_DIRECT);
}

static void sample_changes(struct ecloud_node *node)
{
    bool starting =
        !node->delivery.flowing && loop_now(node->gateway->loop) - node->started_ns < START_TIME;

    ECLOUD_TAG_FOREACH (tag, node) {
        struct ecloud_sample sample;

        if (!tag->on || tag->holding)
            continue;
        sample = sample_of(node, tag);
        if (starting && (tag->spec->origin != TAG_CHANNEL || sample.value.kind == ECLOUD_VALUE_BAD))
            continue;
        if (ecloud_sample_is_news(tag, &sample))
            ecloud_sample_hold(tag, sample);
    }
    ecloud_samples_release(node, ROUTE_PRESENT);
}

static void on_interval(struct timer *timer)
{
    struct ecloud_node *node = CONTAINER_OF(timer, struct ecloud_node, sampling);

    ecloud_profile_grow(node);
    if (node->delivery.data_on)
        sample_changes(node);
    timer_start_aligned(timer, seconds_to_ns(node->output->interval_s));
}

void ecloud_sample_soon(struct ecloud_node *node)
{
    timer_start_soon(&node->sampling);
}

void ecloud_sampler_start(struct ecloud_node *node)
{
    ecloud_profile_grow(node);
    node->started_ns = loop_now(node->gateway->loop);
    node->tap.on_block = ecloud_take_block;
    device_attach(node->device, &node->tap);
    timer_init(&node->sampling, node->gateway->loop, on_interval);
    timer_start_aligned(&node->sampling, seconds_to_ns(node->output->interval_s));
}

void ecloud_sampler_stop(struct ecloud_node *node)
{
    ecloud_samples_release(node, ROUTE_PRESENT);
    tap_detach(&node->tap);
    timer_stop(&node->sampling);
}
