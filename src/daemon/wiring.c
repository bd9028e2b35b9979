#include "wiring.h"

#include "io/file.h"

#include <strings.h>

static const struct section *const no_outputs[OUTPUT_COUNT];

static void stop_source(struct sensor *sensor)
{
    if (sensor->source)
        source_driver_of(sensor->settings)->stop(TAKE(sensor->source));
    if (sensor->emulator)
        emulator_driver_of(sensor->settings)->stop(TAKE(sensor->emulator));
    device_set_controls(sensor->device, NULL);
    monitor_memory_stop(&sensor->memory);
}

static int start_source(struct gateway *gateway, struct sensor *sensor)
{
    const struct device_settings *settings = sensor->settings;
    int r = 0;

    monitor_memory_start(&sensor->memory, gateway, sensor->device);
    if (settings->emulate)
        r = emulator_driver_of(settings)->start(&sensor->emulator, gateway, settings);
    if (r == 0)
        r = source_driver_of(settings)->start(&sensor->source, gateway, settings, sensor->device);
    if (r < 0) {
        stop_source(sensor);
        device_set_problem(sensor->device, strerror(-r));
        log_errno(r, settings->spec.name, "cannot start");
    }
    return r;
}

static int add_sensor(void *hub, struct part *part)
{
    const struct device_settings *settings = part->settings;
    AUTO_FREE struct sensor *sensor = malloc(sizeof *sensor);

    if (!sensor)
        return -ENOMEM;
    *sensor = (struct sensor){ hub, settings, hub_add(hub, &settings->spec) };
    if (!sensor->device)
        return -ENOMEM;
    part->running = TAKE(sensor);
    return 0;
}

static void remove_sensor(void *running)
{
    AUTO_FREE struct sensor *sensor = running;

    hub_remove(sensor->hub, sensor->device);
}

static const struct part_kind sensor_kind = { .start = add_sensor, .stop = remove_sensor };

static int first_failure(int a, int b)
{
    return a < 0 ? a : b;
}

static int configure_sinks(struct wiring *wiring, const struct section *const outputs[OUTPUT_COUNT])
{
    int result = 0;

    for (enum output output = 0; output < OUTPUT_COUNT; output++) {
        const struct sink_driver *driver = sink_driver_of(output);
        int r = outputs[output]
                    ? driver->configure(&wiring->sinks[output], wiring->gateway, outputs[output])
                    : 0;

        if (r < 0)
            result = log_errno(r, driver->schema.name, "cannot start this output");
        if (r < 0 || !outputs[output])
            driver->stop(TAKE(wiring->sinks[output]));
    }
    return result;
}

/* A device that outlasts a reload keeps its old settings, but other outputs may name it now. */
static void name_channels(struct hub *hub, const struct settings *settings)
{
    const struct device_settings *device;

    SECTION_FOREACH (device, settings->devices)
        device_set_named(hub_find(hub, device->spec.name), &device->named);
}

static void start_watching(struct wiring *wiring)
{
    if (wiring->clock.gateway)
        return;
    event_log_start(&wiring->event_log, wiring->gateway->hub);
    host_clock_start(&wiring->clock, wiring->gateway);
    health_log_start(&wiring->health_log, wiring->gateway, &wiring->sensors);
}

/* The device that has taken the place of one that a reload ends, or NULL. */
static struct device *successor_of(const struct sensor *sensor)
{
    struct device *newest = hub_find(sensor->hub, sensor->settings->spec.name);

    return newest == sensor->device ? NULL : newest;
}

/*
 * The order is what keeps every row. Sources that go hand their last rows to the old sinks, the
 * sinks then move to the new devices, and only then do the old devices go.
 */
int wiring_configure(struct wiring *wiring, const struct settings *settings)
{
    struct parts unwanted;
    struct sensor *sensor;
    int r = parts_match(&wiring->sensors, &sensor_kind, settings->devices, NULL, &unwanted);

    start_watching(wiring);
    r = first_failure(r, parts_start(&wiring->sensors, &sensor_kind, wiring->gateway->hub));
    PARTS_FOREACH (sensor, unwanted) {
        stop_source(sensor);
        recordings_move(&wiring->recordings, sensor->device, successor_of(sensor));
    }
    if (r < 0) {
        configure_sinks(wiring, no_outputs);
        log_errno(r, NULL, "cannot start the devices");
    } else {
        name_channels(wiring->gateway->hub, settings);
        PARTS_FOREACH (sensor, wiring->sensors)
            if (!sensor->source)
                r = first_failure(r, start_source(wiring->gateway, sensor));
        r = first_failure(r, configure_sinks(wiring, settings->outputs));
    }
    parts_stop(&unwanted, &sensor_kind);
    return r;
}

void wiring_stop(struct wiring *wiring)
{
    struct sensor *sensor;

    health_log_stop(&wiring->health_log);
    host_clock_stop(&wiring->clock);
    PARTS_FOREACH (sensor, wiring->sensors)
        stop_source(sensor);
    recordings_stop(&wiring->recordings);
    configure_sinks(wiring, no_outputs);
    parts_stop(&wiring->sensors, &sensor_kind);
    event_listener_stop(&wiring->event_log);
}

const struct sensor *wiring_find(const struct wiring *wiring, const char *name, cJSON *reply)
{
    struct suggestion suggestion = { .typed = name };
    const struct sensor *sensor;
    AUTO_FREE char *error = NULL;

    PARTS_FOREACH (sensor, wiring->sensors) {
        if (strcasecmp(name, sensor->settings->spec.name) == 0)
            return sensor;
        suggestion_consider(&suggestion, sensor->settings->spec.name);
    }
    error =
        *suggestion.nearest
            ? text_new("the daemon has no such device; did you mean \"%s\"?", suggestion.nearest)
            : strdup("the daemon has no such device; sensorgw status lists them");
    json_add_text(reply, "error", error ? error : strerror(ENOMEM));
    return NULL;
}
