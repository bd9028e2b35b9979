#include "values.h"

/* Readings this close in time share a message, and the newest one's time: DRec has only seconds. */
#define TOGETHER SEC
/* While the sensor and the connection are set up, only readings belong in the cloud's history. */
#define START_TIME (5 * SEC)

struct ecloud_sample ecloud_sample_number(const struct ecloud_uplink *uplink, bool good,
                                          float value, int64_t utc_ns)
{
    /* This computer's error does not touch a sensor's own clock. */
    if (!uplink->settings->source->spec.offer.has_own_clock)
        utc_ns += ecloud_clock_correction(uplink);
    return (struct ecloud_sample){ { good ? ECLOUD_VALUE_NUMBER : ECLOUD_VALUE_BAD, value },
                                   utc_ns };
}

bool ecloud_slot_is_news(const struct ecloud_slot *slot, const struct ecloud_sample *sample)
{
    if (!slot->reported || sample->value.kind != slot->last.value.kind)
        return true;
    if (sample->value.kind == ECLOUD_VALUE_NUMBER)
        return fabs((double)sample->value.number - slot->last.value.number) > slot->tag->deadband;
    return sample->edition != slot->last.edition;
}

void ecloud_slot_hold(struct ecloud_slot *slot, struct ecloud_sample sample)
{
    assert(slot->tag->on && !slot->holding);
    slot->held = sample;
    slot->holding = true;
}

/* The time for the oldest held samples' record, or INT64_MAX if none is held. */
static int64_t next_time(const struct ecloud_values *values)
{
    int64_t oldest_ns = INT64_MAX, utc_ns;

    ECLOUD_TAG_FOREACH (slot, values)
        if (slot->holding)
            oldest_ns = MIN(oldest_ns, slot->held.utc_ns);
    utc_ns = oldest_ns;
    ECLOUD_TAG_FOREACH (slot, values)
        if (slot->holding && slot->held.utc_ns - oldest_ns < TOGETHER)
            utc_ns = MAX(utc_ns, slot->held.utc_ns);
    return utc_ns;
}

void ecloud_values_release(struct ecloud_values *values, enum ecloud_route route)
{
    for (int64_t utc_ns = next_time(values); utc_ns < INT64_MAX; utc_ns = next_time(values)) {
        struct ecloud_draft draft = { values->delivery, route, utc_ns };

        ECLOUD_TAG_FOREACH (slot, values)
            if (slot->holding && slot->held.utc_ns <= utc_ns) {
                ecloud_draft_add(&draft, slot->tag->spec->suffix, &slot->held.value);
                slot->last = slot->held;
                slot->reported = true;
                slot->holding = false;
            }
        ecloud_draft_send(&draft);
    }
}

static bool is_measured(const struct ecloud_tag_spec *tag)
{
    return tag->origin == TAG_CHANNEL || tag->origin == TAG_WAVE;
}

static const char *status_text(const struct diagnosis *health)
{
    if (health->is_fault)
        return health->problem;
    return health->quality == QUALITY_GOOD   ? "ok"
           : health->quality == QUALITY_NONE ? "no data yet"
                                             : "stale";
}

static struct ecloud_sample measurement_of(const struct ecloud_values *values,
                                           const struct ecloud_slot *slot)
{
    const struct ecloud_tag_spec *spec = slot->tag->spec;
    struct reading reading =
        device_read(values->tags->source, spec->channel, loop_now(values->interval.loop));
    struct ecloud_sample sample =
        ecloud_sample_number(values->uplink, true, reading.value, reading.time_ns);
    bool unfilled = spec->origin == TAG_WAVE && slot->wave_rows < (size_t)spec->settings->samples;

    if (reading.quality != QUALITY_GOOD || unfilled)
        return (struct ecloud_sample){ { ECLOUD_VALUE_BAD }, ecloud_now(values->uplink) };
    if (slot->wave) {
        sample.value = (struct ecloud_value){ ECLOUD_VALUE_ARRAY, .array = slot->wave,
                                              .count = slot->wave_rows };
        sample.edition = slot->wave_edition;
    }
    return sample;
}

static struct ecloud_sample sample_of(const struct ecloud_values *values,
                                      const struct ecloud_slot *slot)
{
    struct ecloud_sample sample = { { ECLOUD_VALUE_BAD }, ecloud_now(values->uplink) };
    struct diagnosis health;

    if (is_measured(slot->tag->spec))
        return measurement_of(values, slot);
    health = device_diagnose(values->tags->source, loop_now(values->interval.loop));
    if (slot->tag->spec->origin == TAG_PARAMETER) {
        double value = device_parameter(values->tags->source, slot->tag->spec->parameter);

        if (!isnan(value) && health.quality != QUALITY_STALE)
            sample.value = (struct ecloud_value){ ECLOUD_VALUE_NUMBER, (float)value };
    } else {
        sample.value = (struct ecloud_value){ ECLOUD_VALUE_TEXT, .text = status_text(&health) };
        sample.edition = hash_text(HASH_SEED, sample.value.text);
    }
    return sample;
}

/* Present values share one time, and so a message. Older ones keep theirs. */
void ecloud_values_send_all(struct ecloud_values *values)
{
    int64_t now_ns = ecloud_now(values->uplink);

    ecloud_values_release(values, ROUTE_PRESENT);
    ECLOUD_TAG_FOREACH (slot, values) {
        if (!slot->tag->on)
            continue;
        ecloud_slot_hold(slot, sample_of(values, slot));
        if (now_ns - slot->held.utc_ns < ECLOUD_PRESENT_AGE)
            slot->held.utc_ns = now_ns;
    }
    ecloud_values_release(values, ROUTE_DIRECT);
}

static void send_changes(struct ecloud_values *values)
{
    bool starting = values->session->state != SESSION_FLOWING &&
                    loop_now(values->interval.loop) - values->session->started_ns < START_TIME;

    ECLOUD_TAG_FOREACH (slot, values) {
        struct ecloud_sample sample;
        bool is_reading;

        if (!slot->tag->on || slot->holding)
            continue;
        sample = sample_of(values, slot);
        is_reading =
            slot->tag->spec->origin == TAG_CHANNEL && sample.value.kind != ECLOUD_VALUE_BAD;
        if ((is_reading || !starting) && ecloud_slot_is_news(slot, &sample))
            ecloud_slot_hold(slot, sample);
    }
    ecloud_values_release(values, ROUTE_PRESENT);
}

static void on_interval(struct timer *timer)
{
    struct ecloud_values *values = CONTAINER_OF(timer, struct ecloud_values, interval);

    ecloud_tags_notice_channels(values->tags);
    if (ecloud_session_wants_data(values->session))
        send_changes(values);
    timer_start_aligned(timer, seconds_to_ns(values->uplink->output->interval_s));
}

void ecloud_values_repeat(struct ecloud_values *values, const cJSON *names)
{
    ECLOUD_TAG_FOREACH (slot, values)
        if (!names || json_get(names, slot->tag->spec->name))
            slot->reported = false;
    timer_start_soon(&values->interval);
}

void ecloud_values_follow_tags(struct ecloud_values *values)
{
    assert(values->count == values->tags->count);
    values->tap.channels = (struct channel_set){ 0 };
    ECLOUD_TAG_FOREACH (slot, values) {
        slot->tag = &values->tags->items[slot - values->items];
        /* One that is yet to be heard is tapped too, so that its first block is not missed. */
        if (slot->tag->presence != TAG_OFF && is_measured(slot->tag->spec))
            channel_set_add(&values->tap.channels, slot->tag->spec->channel);
        if (!slot->tag->on) {
            free(slot->wave);
            *slot = (struct ecloud_slot){ slot->tag };
        } else if (slot->tag->spec->origin == TAG_WAVE && !slot->wave) {
            slot->wave = calloc((size_t)slot->tag->spec->settings->samples, sizeof *slot->wave);
        }
    }
}

void ecloud_values_start(struct ecloud_values *values)
{
    ecloud_tags_notice_channels(values->tags);
    device_attach(values->tags->source, &values->tap);
    timer_init(&values->interval, values->uplink->gateway->loop, on_interval);
    timer_start_aligned(&values->interval, seconds_to_ns(values->uplink->output->interval_s));
}

void ecloud_values_stop(struct ecloud_values *values)
{
    ecloud_values_release(values, ROUTE_PRESENT);
    tap_detach(&values->tap);
    timer_stop(&values->interval);
    ECLOUD_TAG_FOREACH (slot, values)
        free(slot->wave);
}
