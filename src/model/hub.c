#include "model/hub.h"

#include "device.h"
#include "monitor/verdict.h"
#include "zone.h"

struct hub *hub_new(void)
{
    struct hub *hub = calloc(1, sizeof *hub);

    if (hub)
        TAILQ_INIT(&hub->listeners);
    return hub;
}

void hub_free(struct hub *hub)
{
    if (!hub)
        return;
    assert(LIST_EMPTY(&hub->devices) && TAILQ_EMPTY(&hub->listeners));
    spectrum_clear(&hub->transforms.spectrum);
    octaves_clear(&hub->transforms.octaves);
    free(hub);
}

struct device *hub_add(struct hub *hub, const struct device_spec *spec)
{
    AUTO_FREE struct device *device = calloc(1, sizeof *device);

    if (!device || (spec->monitor && !(device->monitor = monitor_new(spec->monitor))))
        return NULL;
    device->hub = hub;
    device->spec = spec;
    device->channels = spec->offer.expected;
    device->rate_hz = spec->offer.rate_hz;
    device->readings.spec = spec;
    TAILQ_INIT(&device->taps);
    LIST_INSERT_HEAD(&hub->devices, device, entry);
    return TAKE(device);
}

struct device *hub_find(const struct hub *hub, const char *name)
{
    struct device *device;

    LIST_FOREACH (device, &hub->devices, entry)
        if (streq(device->spec->name, name))
            return device;
    return NULL;
}

void hub_remove(struct hub *hub, struct device *device)
{
    if (!device)
        return;
    assert(TAILQ_EMPTY(&device->taps));
    LIST_REMOVE(device, entry);
    analysis_free(device->analysis);
    monitor_free(device->monitor);
    free(device);
}

void hub_follow_step(struct hub *hub, int64_t step_ns, struct instant now)
{
    struct device *device;

    LIST_FOREACH (device, &hub->devices, entry) {
        bool is_host_timed = !device->spec->offer.has_own_clock;

        readings_follow_step(&device->readings, step_ns, now);
        if (device->analysis && is_host_timed)
            analysis_follow_step(device->analysis, step_ns);
        if (device->monitor && is_host_timed)
            monitor_follow_step(device->monitor, step_ns);
        /* Both were measured against a clock that was wrong. */
        device->symptoms.clock = (struct clock_watch){ 0 };
        device->symptoms.late_ns = 0;
    }
}

const struct device_spec *device_spec(const struct device *device)
{
    return device->spec;
}

void device_set_named(struct device *device, const struct channel_set *named)
{
    device->named = *named;
}

static void deliver_zone(void *publication, const struct block *result)
{
    publication_deliver(publication, result, true);
}

static void remember_zone(void *publication, const struct block *result)
{
    publication_remember(publication, result, true);
}

/* Deliver a sensor's block, or with `bands` a window's figures. Returns whether it was late. */
static bool pass_on(struct publication *publication, const struct block *block,
                    const struct bands *bands)
{
    struct device *device = publication->device;
    struct evidence evidence = { block, bands, publication_deliver(publication, block, bands) };

    evidence.is_past = !readings_took_last(&device->readings, block->channels[0]);
    if (!bands)
        zone_derive(device->spec, block, deliver_zone, publication);
    if (device->monitor)
        monitor_take(publication, &evidence);
    return evidence.is_late;
}

static void pass_on_window(void *publication, const struct block *result, const struct bands *bands)
{
    pass_on(publication, result, bands);
}

static bool is_tapped(const struct device *device, const struct channel_set *channels)
{
    const struct tap *tap;

    TAILQ_FOREACH (tap, &device->taps, entry)
        if (channel_set_overlaps(&tap->channels, channels))
            return true;
    return false;
}

static void analyse(struct publication *publication, const struct block *block)
{
    struct device *device = publication->device;
    struct channel_set results = { 0 };

    if (!analysis_applies(block, &results))
        return;
    channel_set_merge(&device->channels, &results);
    channel_set_add(&results, VELOCITY_CHANNEL);
    if (!device->monitor && !is_tapped(device, &results)) {
        analysis_free(TAKE(device->analysis));
        return;
    }
    if (!device->analysis)
        device->analysis = analysis_new(device->spec, &device->hub->transforms);
    /* Without memory the results go stale, and the next block tries again. */
    if (device->analysis)
        analysis_feed(device->analysis, block, pass_on_window, publication);
}

static void publish(struct publication *publication, const struct block *block)
{
    struct device *device = publication->device;
    int64_t now_ns = publication->now.mono_ns;
    bool bad = false;

    assert(block->rows > 0 && block->channel_count <= BLOCK_CHANNELS_MAX);
    for (size_t column = 0; column < block->channel_count; column++) {
        channel_id channel = block->channels[column];

        bad |= !block_is_good(block, column);
        if (channel_describe(channel).motion == MOTION_ACCELERATION)
            device->rate_hz = block->rate_hz;
    }
    device->lag_ns = publication->now.utc_ns - block_row_time(block, block->rows - 1);
    device->rows += block->rows;
    if (bad)
        device->bad_rows += block->rows;
    if (pass_on(publication, block, NULL))
        device->late_rows += block->rows;
    device->symptoms.late_ns =
        readings_quality(&device->readings, now_ns) == QUALITY_STALE ? now_ns : 0;
    analyse(publication, block);
}

void device_publish(struct device *device, const struct block *block, struct instant now)
{
    publish(&(struct publication){ device, now, .history = false }, block);
}

void device_publish_history(struct device *device, const struct block *block, struct instant now)
{
    publish(&(struct publication){ device, now, .history = true }, block);
}

void device_recall(struct device *device, const struct block *block, struct instant now)
{
    struct publication publication = { device, now };

    /* A time in the future says nothing of how long ago the row first came. */
    if (device->readings.latest[block->channels[0]].serial || block->time_ns > now.utc_ns)
        return;
    publication_remember(&publication, block, false);
    zone_derive(device->spec, block, remember_zone, &publication);
}

void device_set_pace(struct device *device, double period_s, double quiet_s, int64_t now_ns)
{
    readings_set_pace(&device->readings, seconds_to_ns(period_s), seconds_to_ns(quiet_s), now_ns);
}

void device_announce(struct device *device, channel_id channel, double report_s, int64_t as_of_ns)
{
    readings_announce(&device->readings, channel, seconds_to_ns(report_s), as_of_ns);
}

void device_expire(struct device *device)
{
    readings_expire(&device->readings);
}

void device_set_controls(struct device *device, struct controls *controls)
{
    device->controls = controls;
}

void device_attach(struct device *device, struct tap *tap)
{
    assert(!tap->device);
    tap->device = device;
    TAILQ_INSERT_TAIL(&device->taps, tap, entry);
}

void tap_detach(struct tap *tap)
{
    if (!tap->device)
        return;
    TAILQ_REMOVE(&tap->device->taps, tap, entry);
    tap->device = NULL;
}

struct reading device_read(const struct device *device, channel_id channel, int64_t now_ns)
{
    struct reading reading = readings_get(&device->readings, channel, now_ns);

    /* A battery that still reports must not vouch for a stream that has stopped. */
    if (channel == ALARM_CHANNEL && reading.quality == QUALITY_GOOD &&
        verdict_quality(device, now_ns) == QUALITY_STALE)
        reading.quality = QUALITY_STALE;
    return reading;
}

struct device_health device_health(const struct device *device, int64_t now_ns)
{
    const struct readings *readings = &device->readings;

    return (struct device_health){
        .quality = readings_quality(readings, now_ns),
        .age_ns = readings->serial ? now_ns - readings->newest_ns : 0,
        .stale_after_ns = readings_stale_after(readings),
        .silent_after_ns = readings_silent_after(readings),
        .rate_hz = device->rate_hz,
        .rows = device->rows,
        .bad_rows = device->bad_rows,
        .late_rows = device->late_rows,
    };
}

int64_t device_lag_ns(const struct device *device)
{
    return device->lag_ns;
}

const struct channel_set *device_channels(const struct device *device)
{
    return &device->channels;
}

struct channel_set device_shown_channels(const struct device *device)
{
    struct channel_set shown = device->channels;
    const struct tap *tap;

    TAILQ_FOREACH (tap, &device->taps, entry)
        CHANNEL_FOREACH (channel, &tap->channels)
            if (device->readings.latest[channel].serial)
                channel_set_add(&shown, channel);
    return shown;
}

int device_request(struct device *device, const struct request *request)
{
    const struct offer *offer = &device->spec->offer;

    if (!device->controls || !device->controls->request)
        return -ENOTSUP;
    for (size_t i = 0; request->kind == REQUEST_PARAMETERS && i < request->parameters.count; i++) {
        const struct parameter_value *item = &request->parameters.items[i];

        if (item->index >= offer->parameter_count)
            return -ENOTSUP;
        if (!parameter_takes(&offer->parameters[item->index], item->value,
                             request->parameters.restoring))
            return -ERANGE;
    }
    return device->controls->request(device->controls, request);
}

double device_parameter(const struct device *device, size_t index)
{
    if (!device->controls || index >= device->spec->offer.parameter_count)
        return NAN;
    return device->controls->parameter(device->controls, index);
}
