#include "values.h"

#include "model/timebase.h"

/* Readings this close in time share a message, and the newest one's time: DRec has only seconds. */
#define TOGETHER SEC
/* While the sensor and the connection are set up, only readings belong in the cloud's history. */
#define START_TIME (5 * SEC)
/* For an interval's last rows to be read, so that its values go with the very next message. */
#define GRACE (250 * MSEC)

/* This computer's error does not touch a sensor's own clock. */
static bool is_host_timed(const struct ecloud_values *values)
{
    return !values->uplink->settings->source->spec.offer.has_own_clock;
}

int64_t ecloud_values_correction(const struct ecloud_values *values)
{
    return is_host_timed(values) ? ecloud_clock_correction(values->uplink) : 0;
}

static struct instant corrected_now(const struct ecloud_values *values)
{
    struct instant now = loop_instant(values->uplink->gateway->loop);

    now.utc_ns += ecloud_values_correction(values);
    return now;
}

void ecloud_values_follow_clock(struct ecloud_values *values)
{
    int64_t step_ns = timebase_clock_step(&values->clock_offset_ns, corrected_now(values));

    if (!step_ns || !is_host_timed(values))
        return;
    ECLOUD_TAG_FOREACH (slot, values) {
        slot->held.utc_ns += step_ns;
        gatherer_follow_step(&slot->open, step_ns);
    }
}

static struct ecloud_sample sample_from(struct thinned thinned)
{
    return (struct ecloud_sample){
        { thinned.good ? ECLOUD_VALUE_NUMBER : ECLOUD_VALUE_BAD, (float)thinned.value },
        thinned.time_ns,
    };
}

/* Whether it differs enough from what the cloud got last. */
static bool is_news(const struct ecloud_slot *slot, const struct ecloud_sample *sample)
{
    if (!slot->reported || sample->value.kind != slot->last.value.kind)
        return true;
    if (sample->value.kind == ECLOUD_VALUE_NUMBER)
        return fabs((double)sample->value.number - slot->last.value.number) > slot->tag->deadband;
    return sample->edition != slot->last.edition;
}

static void hold(struct ecloud_slot *slot, struct ecloud_sample sample)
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
    ecloud_values_follow_clock(values);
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

bool ecloud_is_urgent(channel_id channel)
{
    enum channel_kind kind = channel_describe(channel).kind;

    return kind == CHANNEL_STATE || kind == CHANNEL_EVENT;
}

static struct ecloud_slot *slot_of(const struct thinned_cell *cell)
{
    return CONTAINER_OF(cell->gatherer, struct ecloud_slot, open);
}

static void take_history(struct ecloud_values *values, const struct thinned_row *row)
{
    struct ecloud_draft draft = { values->delivery, ROUTE_HISTORY, row->cells[0].value.time_ns };

    if (!ecloud_session_wants_history(values->session, loop_now(values->interval.loop))) {
        values->history_while_off++;
        return;
    }
    for (const struct thinned_cell *cell = row->cells; cell < row->cells + row->count; cell++) {
        struct ecloud_sample sample = sample_from(cell->value);

        ecloud_draft_add(&draft, slot_of(cell)->tag->spec->suffix, &sample.value);
    }
    ecloud_draft_send(&draft);
}

/* Some events are news even with the value of the one before, as a shock is. */
static bool is_event(const struct thinned_cell *cell)
{
    struct thinner thinner = thinner_for(slot_of(cell)->tag->spec->channel);

    thinner.state = slot_of(cell)->last.value.number;
    return cell->value.good && thinner_add(&thinner, cell->value.value, cell->value.time_ns);
}

static void take_present(struct ecloud_values *values, const struct thinned_row *row)
{
    const struct thinned_cell *cell, *end = row->cells + row->count;
    bool urgent = false;

    for (cell = row->cells; cell < end; cell++)
        if (slot_of(cell)->holding)
            ecloud_values_release(values, ROUTE_PRESENT);
    for (cell = row->cells; cell < end; cell++) {
        struct ecloud_sample sample = sample_from(cell->value);

        if (!is_event(cell) && !is_news(slot_of(cell), &sample) && !slot_of(cell)->told_early)
            continue;
        slot_of(cell)->told_early = false;
        hold(slot_of(cell), sample);
        urgent |= ecloud_is_urgent(slot_of(cell)->tag->spec->channel);
    }
    if (urgent)
        ecloud_values_release(values, ROUTE_PRESENT);
}

void ecloud_values_take(struct ecloud_values *values, const struct thinned_row *row,
                        bool is_history)
{
    if (row->count > 0 && is_history)
        take_history(values, row);
    else if (ecloud_session_wants_data(values->session))
        take_present(values, row);
}

/* Close the open intervals to which no row has come since `fed_ns`. */
static void close_idle(struct ecloud_values *values, bool is_history, int64_t fed_ns)
{
    struct thinned_row row = { 0 };

    ECLOUD_TAG_FOREACH (slot, values) {
        struct open_interval *open = is_history ? &slot->open.history : &slot->open.present;
        struct thinner *thinner = &open->thinner;

        if (!interval_is_idle(open, fed_ns))
            continue;
        if (row.count == ARRAY_SIZE(row.cells) || thinner->time_ns != row.cells[0].value.time_ns) {
            ecloud_values_take(values, &row, is_history);
            row.count = 0;
        }
        row.cells[row.count++] = (struct thinned_cell){ &slot->open, thinner_take(thinner) };
    }
    ecloud_values_take(values, &row, is_history);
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
    struct ecloud_sample sample = { { ECLOUD_VALUE_NUMBER, reading.value },
                                    reading.time_ns + ecloud_values_correction(values) };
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

/* Present values share one time, and so a message. Others keep theirs, also if it is ahead. */
void ecloud_values_send_all(struct ecloud_values *values)
{
    int64_t now_ns = ecloud_now(values->uplink);

    ecloud_values_release(values, ROUTE_PRESENT);
    ECLOUD_TAG_FOREACH (slot, values) {
        if (!slot->tag->on)
            continue;
        hold(slot, sample_of(values, slot));
        slot->told_early |= slot->open.present.thinner.rows && is_news(slot, &slot->held);
        if (llabs(now_ns - slot->held.utc_ns) < ECLOUD_PRESENT_AGE)
            slot->held.utc_ns = now_ns;
    }
    ecloud_values_release(values, ROUTE_DIRECT);
}

/* The rows that came before a channel failed or went stale go ahead of the news of that. */
static void settle_lost(struct ecloud_values *values)
{
    int64_t now_ns = loop_now(values->interval.loop);
    bool lost = false;

    ECLOUD_TAG_FOREACH (slot, values)
        if (slot->thinned && (slot->holding || slot->open.present.thinner.rows) &&
            device_read(values->tags->source, slot->tag->spec->channel, now_ns).quality !=
                QUALITY_GOOD) {
            slot->open.present.fed_ns = INT64_MIN;
            lost = true;
        }
    if (!lost)
        return;
    close_idle(values, false, INT64_MIN);
    ecloud_values_release(values, ROUTE_PRESENT);
}

/* Whether the cloud has a value of this tag that stands for more rows than the newest. */
static bool has_thinned_value(const struct ecloud_slot *slot)
{
    return slot->thinned && slot->reported && slot->last.value.kind == ECLOUD_VALUE_NUMBER;
}

static void send_changes(struct ecloud_values *values)
{
    bool starting = values->session->state != SESSION_FLOWING &&
                    loop_now(values->interval.loop) - values->session->started_ns < START_TIME;

    settle_lost(values);
    ECLOUD_TAG_FOREACH (slot, values) {
        struct ecloud_sample sample;
        bool is_reading;

        if (!slot->tag->on || slot->holding)
            continue;
        sample = sample_of(values, slot);
        is_reading =
            slot->tag->spec->origin == TAG_CHANNEL && sample.value.kind != ECLOUD_VALUE_BAD;
        if ((is_reading ? !has_thinned_value(slot) : !starting) && is_news(slot, &sample))
            hold(slot, sample);
    }
    ecloud_values_release(values, ROUTE_PRESENT);
}

/* Just after an interval of the rows' times has ended, and with the wake-up that reads sensors. */
static void await_interval(struct ecloud_values *values)
{
    struct instant now = corrected_now(values);
    int64_t interval_ns = seconds_to_ns(values->uplink->output->interval_s);
    int64_t grace_ns = MIN(GRACE, interval_ns / 2);
    int64_t batch_ns = CLAMP(values->uplink->gateway->batch_ns, 1, grace_ns);
    int64_t end_ns = (thinning_interval_of(now.utc_ns - grace_ns, interval_ns) + 1) * interval_ns;
    int64_t due_ns = now.mono_ns + (end_ns + grace_ns - now.utc_ns);

    timer_start_at(&values->interval, (due_ns / batch_ns + 1) * batch_ns);
}

static void on_interval(struct timer *timer)
{
    struct ecloud_values *values = CONTAINER_OF(timer, struct ecloud_values, interval);
    int64_t idle_ns = loop_now(timer->loop) - seconds_to_ns(values->uplink->output->interval_s);

    ecloud_tags_notice_channels(values->tags);
    ecloud_values_follow_clock(values);
    close_idle(values, true, idle_ns);
    close_idle(values, false, idle_ns);
    if (ecloud_session_wants_data(values->session))
        send_changes(values);
    await_interval(values);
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
    await_interval(values);
}

void ecloud_values_stop(struct ecloud_values *values)
{
    ecloud_values_follow_clock(values);
    close_idle(values, true, INT64_MAX);
    close_idle(values, false, INT64_MAX);
    ecloud_values_release(values, ROUTE_PRESENT);
    tap_detach(&values->tap);
    timer_stop(&values->interval);
    ECLOUD_TAG_FOREACH (slot, values)
        free(slot->wave);
}
