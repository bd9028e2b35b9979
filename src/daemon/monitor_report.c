#include "monitor_report.h"

#include "codec/text.h"
#include "model/health.h"

static void add_finding(cJSON *report, const struct finding *finding)
{
    bool is_of_band = finding->limit && finding->limit->channel == CHANGE_CHANNEL;

    json_add_text(report, "since", finding->since_ns ? UTC_TEXT(finding->since_ns, 0) : NULL);
    json_add_text(report, "cause", finding->limit ? FINDING_TEXT(finding) : NULL);
    if (finding->limit)
        cJSON_AddRawToObject(report, "value", FLOAT_TEXT(finding->value));
    if (!is_of_band)
        return;
    cJSON_AddStringToObject(report, "axis", (char[]){ "xyz"[finding->axis], '\0' });
    cJSON_AddItemToObjectCS(report, "band_hz",
                            cJSON_CreateIntArray(band_edges_hz + finding->band, 2));
}

/* A level that is not current is "unknown", so that neither a person nor a script takes it so. */
static const char *level_text(enum alarm_level level, enum quality quality)
{
    return quality == QUALITY_GOOD ? alarm_level_name(level) : "unknown";
}

static void add_limits(const struct device *device, int64_t now_ns, cJSON *list)
{
    const struct device_spec *spec = device_spec(device);

    for (size_t i = 0; i < spec->monitor->limit_count; i++) {
        const struct limit_spec *limit = &spec->monitor->limits[i];
        struct finding finding = device_finding(device, i);
        cJSON *report;

        if (!channel_set_has(&spec->offer.channels, limit->channel))
            continue;
        report = json_append_object(list);
        cJSON_AddStringToObject(report, "channel", CHANNEL_NAME(limit->channel));
        cJSON_AddNumberToObject(report, "warning", limit->warning); /* NAN gives null */
        cJSON_AddNumberToObject(report, "alarm", limit->alarm);
        cJSON_AddStringToObject(
            report, "level",
            level_text(finding.level, device_read(device, limit->channel, now_ns).quality));
        add_finding(report, &finding);
    }
}

static void add_bands(cJSON *report, const struct bands *bands)
{
    int count = (int)band_count(bands->rate_hz);

    cJSON_AddNumberToObject(report, "rate_hz", bands->rate_hz);
    cJSON_AddNumberToObject(report, "window_s", bands->window_s);
    cJSON_AddItemToObjectCS(report, "edges_hz", cJSON_CreateIntArray(band_edges_hz, count + 1));
    for (unsigned axis = 0; axis < AXIS_COUNT; axis++) {
        double db[BANDS_MAX];

        for (int band = 0; band < count; band++)
            db[band] = round(10.0 * bands->db[axis][band]) / 10;
        if (bands->axis_bits >> axis & 1)
            cJSON_AddItemToObject(report, (char[]){ "xyz"[axis], '\0' },
                                  cJSON_CreateDoubleArray(db, count));
    }
}

static void add_baseline(cJSON *report, const struct baseline *baseline)
{
    cJSON_AddStringToObject(report, "time", UTC_TEXT(baseline->ready_ns, 0));
    cJSON_AddNumberToObject(report, "running_s", baseline->total_s);
    add_bands(report, &baseline->top);
}

static void add_summary(cJSON *report, const struct monitor_report *monitor, enum quality quality)
{
    const struct finding *finding = &monitor->finding;
    char text[2 * FINDING_TEXT_SIZE] = "";

    if (quality == QUALITY_NONE)
        APPEND(text, "unknown, since nothing has been judged yet");
    else if (quality != QUALITY_GOOD)
        APPEND(text, "unknown, since %s has no good value",
               CHANNEL_NAME(monitor->doubt ? monitor->doubt->channel : RUNNING_CHANNEL));
    if (quality == QUALITY_GOOD || finding->limit)
        APPEND(text, "%s%s", *text ? "; last known: " : "", alarm_level_name(finding->level));
    if (finding->limit)
        APPEND(text, " since %s: %s", UTC_TEXT(finding->since_ns, 0), FINDING_TEXT(finding));
    cJSON_AddStringToObject(report, "summary", text);
}

void monitor_report(const struct device *device, int64_t now_ns, cJSON *report)
{
    static const char *const states[] = {
        [MONITOR_IDLE] = "idle",
        [MONITOR_LEARNING] = "learning",
        [MONITOR_WATCHING] = "watching",
        [MONITOR_UNSUITED] = "unsuited",
    };
    struct monitor_report monitor = device_monitor(device, now_ns);
    enum quality quality = device_read(device, ALARM_CHANNEL, now_ns).quality;

    cJSON_AddStringToObject(report, "level", level_text(monitor.finding.level, quality));
    add_summary(report, &monitor, quality);
    add_finding(report, &monitor.finding);
    cJSON_AddStringToObject(report, "state", states[monitor.state]);
    if (monitor.state == MONITOR_LEARNING) {
        cJSON_AddNumberToObject(report, "learned_s", monitor.baseline->learned_s);
        cJSON_AddNumberToObject(report, "learn_s", monitor.learn_s);
    }
    add_limits(device, now_ns, cJSON_AddArrayToObject(report, "limits"));
    if (monitor.bands)
        add_bands(cJSON_AddObjectToObject(report, "bands"), monitor.bands);
    if (monitor.baseline->is_ready)
        add_baseline(cJSON_AddObjectToObject(report, "baseline"), monitor.baseline);
}
