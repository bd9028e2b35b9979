#include "daemon.h"

#include "codec/text.h"
#include "monitor_report.h"
#include "record.h"

static const char *const quality_names[] = {
    [QUALITY_GOOD] = "good",
    [QUALITY_STALE] = "stale",
    [QUALITY_BAD] = "bad",
    [QUALITY_NONE] = "none",
};

static void add_age(cJSON *report, enum quality quality, int64_t age_ns)
{
    if (quality == QUALITY_NONE)
        cJSON_AddNullToObject(report, "age_s");
    else
        json_add_seconds(report, "age_s", age_ns);
}

/* A value that is not good is null here too, so that no script takes it for the present. */
static void report_channels(const struct device *device, int64_t now_ns, cJSON *channels)
{
    struct channel_set shown = device_shown_channels(device);

    CHANNEL_FOREACH (channel, &shown) {
        struct reading reading = device_read(device, channel, now_ns);
        cJSON *report = cJSON_AddObjectToObject(channels, CHANNEL_NAME(channel));

        cJSON_AddRawToObject(report, "value",
                             reading.quality == QUALITY_GOOD ? FLOAT_TEXT(reading.value) : "null");
        cJSON_AddStringToObject(report, "unit", channel_describe(channel).unit);
        cJSON_AddStringToObject(report, "quality", quality_names[reading.quality]);
        add_age(report, reading.quality, reading.age_ns);
    }
}

static void report_sensor(const struct sensor *sensor, int64_t now_ns, cJSON *report)
{
    const struct source_driver *driver = source_driver_of(sensor->settings);
    struct device_health health = device_health(sensor->device, now_ns);

    cJSON_AddStringToObject(report, "name", sensor->settings->spec.name);
    cJSON_AddStringToObject(report, "type", driver->schema.name);
    cJSON_AddBoolToObject(report, "emulated", sensor->settings->emulate);
    cJSON_AddStringToObject(report, "state", device_state_name(health.quality));
    add_age(report, health.quality, health.age_ns);
    json_add_seconds(report, "stale_after_s", health.silent_after_ns);
    json_add_text(report, "problem", device_diagnose(sensor->device, now_ns).problem);
    json_add_count(report, "counters", "rows", health.rows);
    json_add_count(report, "counters", "bad_rows", health.bad_rows);
    json_add_count(report, "counters", "late_rows", health.late_rows);
    if (sensor->source)
        driver->report(sensor->source, report);
    if (sensor->settings->monitor)
        monitor_report(sensor->device, now_ns, cJSON_AddObjectToObject(report, "monitor"));
    report_channels(sensor->device, now_ns, cJSON_AddObjectToObject(report, "channels"));
}

cJSON *daemon_status(const struct daemon *daemon)
{
    const struct gateway *gateway = &daemon->gateway;
    const struct wiring *wiring = &daemon->wiring;
    struct instant now = loop_instant(gateway->loop);
    cJSON *status = cJSON_CreateObject(), *list;
    const struct sensor *sensor;

    cJSON_AddStringToObject(status, "version", SENSORGW_VERSION);
    cJSON_AddNumberToObject(status, "pid", getpid());
    cJSON_AddStringToObject(status, "time", UTC_TEXT(now.utc_ns, 3));
    json_add_seconds(status, "uptime_s", now.mono_ns - daemon->started_ns);
    cJSON_AddStringToObject(status, "config", daemon->config_path);
    cJSON_AddNumberToObject(status, "reloads", (double)daemon->reloads);
    json_add_text(status, "reload_error", daemon->reload_error[0] ? daemon->reload_error : NULL);
    host_clock_report(&wiring->clock, cJSON_AddObjectToObject(status, "clock"));

    list = cJSON_AddArrayToObject(status, "devices");
    PARTS_FOREACH (sensor, wiring->sensors)
        report_sensor(sensor, now.mono_ns, json_append_object(list));
    list = cJSON_AddArrayToObject(status, "outputs");
    for (enum output output = 0; output < OUTPUT_COUNT; output++) {
        const struct sink_driver *driver = sink_driver_of(output);

        if (wiring->sinks[output])
            driver->report(wiring->sinks[output],
                           driver->sends_nothing
                               ? cJSON_AddObjectToObject(status, driver->schema.name)
                               : list);
    }
    mqtt_report(gateway->mqtt, cJSON_AddArrayToObject(status, "links"));
    spool_report(gateway->spool, cJSON_AddObjectToObject(status, "backlog"));
    store_report(gateway->store, cJSON_AddObjectToObject(status, "state"));
    view_report(daemon->view, cJSON_AddObjectToObject(status, "viewers"));
    record_report(wiring, json_get(status, "viewers"));
    return status;
}
