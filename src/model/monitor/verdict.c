#include "verdict.h"

#include "../device.h"

#include <time.h>

/* An alarm may end without having been mended. */
static const char *ending(const struct event *event, bool on_command)
{
    const struct latest *running = &event->device->readings.latest[RUNNING_CHANNEL];

    if (on_command)
        return " ended, since its baseline was given up";
    if (!event->is_past && running->serial && running->good && running->value == 0)
        return " ended; the machine is stopped";
    return " ended";
}

static void announce(struct event event, bool on_command)
{
    time_t since_s = event.finding.since_ns / SEC;
    bool is_normal = event.finding.level == LEVEL_NORMAL;
    struct tm date;
    char since[32];

    strftime(since, sizeof since, "%FT%TZ", gmtime_r(&since_s, &date));
    event.severity = is_normal ? SEVERITY_NOTICE : SEVERITY_WARNING;
    hub_announce(event.device->hub, event, "%s%s since %s: %s%s",
                 event.is_past ? "in older data, " : "", alarm_level_name(event.finding.level),
                 since, is_normal ? alarm_level_name(event.before) : FINDING_TEXT(&event.finding),
                 is_normal ? ending(&event, on_command) : "");
}

bool verdict_settle(struct device *device, struct alarm *alarm, int64_t time_ns, bool on_command)
{
    enum alarm_level before = alarm_settle(alarm, time_ns);

    if (alarm->level == before)
        return false;
    announce(
        (struct event){
            .kind = EVENT_ALARM,
            .device = device,
            .time_ns = time_ns,
            .finding = alarm_finding(alarm),
            .before = before,
            .is_past = alarm == &device->monitor->past,
        },
        on_command);
    return true;
}

bool verdict_needs_stream(const struct device *device)
{
    return device->monitor->baseline.is_ready &&
           channel_set_has(&device->spec->offer.channels, CHANGE_CHANNEL);
}

/*
 * A channel of events is not stale for having had none. The stream of an earlier run's baseline is
 * stale until it comes again.
 */
static enum quality quality_of(const struct device *device, const struct limit_spec *limit,
                               int64_t now_ns)
{
    enum quality quality = readings_get(&device->readings, limit->channel, now_ns).quality;

    if (quality == QUALITY_STALE && channel_describe(limit->channel).kind == CHANNEL_EVENT)
        return QUALITY_NONE;
    if (quality == QUALITY_NONE && limit->channel == CHANGE_CHANNEL &&
        verdict_needs_stream(device) && !device->monitor->bands.axis_bits)
        return QUALITY_STALE;
    return quality;
}

const struct limit_spec *verdict_doubt(const struct device *device, int64_t now_ns)
{
    const struct monitor_spec *spec = device->monitor->spec;
    const struct limit_spec *failed = NULL;

    for (size_t i = 0; i < spec->limit_count; i++) {
        enum quality quality = quality_of(device, &spec->limits[i], now_ns);

        if (quality == QUALITY_STALE)
            return &spec->limits[i];
        if (quality == QUALITY_BAD)
            failed = &spec->limits[i];
    }
    return failed;
}

enum quality verdict_quality(const struct device *device, int64_t now_ns)
{
    const struct limit_spec *doubt = verdict_doubt(device, now_ns);
    const struct alarm *alarm = &device->monitor->present;

    for (size_t i = 0; doubt && i < alarm->count; i++)
        if (alarm->holds[i].level > LEVEL_NORMAL &&
            quality_of(device, alarm->holds[i].limit, now_ns) == QUALITY_GOOD)
            return QUALITY_GOOD;
    return doubt ? quality_of(device, doubt, now_ns) : QUALITY_GOOD;
}

void verdict_publish(const struct publication *publication, enum alarm_level level,
                     enum quality quality, int64_t time_ns, double report_s)
{
    const struct block block = {
        .channel_count = 1,
        .channels = &(channel_id){ ALARM_CHANNEL },
        .quality = &(uint8_t){ (uint8_t)quality },
        .rows = 1,
        .values = &(float){ (float)level },
        .time_ns = time_ns,
        .report_s = report_s,
    };

    if (quality != QUALITY_STALE)
        publication_deliver(publication, &block, true);
}

void verdict_restate(struct device *device, struct instant now)
{
    const struct latest *said = &device->readings.latest[ALARM_CHANNEL];
    enum alarm_level level = device->monitor->present.level;
    enum quality quality = verdict_quality(device, now.mono_ns);

    if (said->serial && (said->value != (float)level || said->good != (quality == QUALITY_GOOD)) &&
        readings_get(&device->readings, ALARM_CHANNEL, now.mono_ns).quality != QUALITY_STALE)
        verdict_publish(&(struct publication){ device, now }, level, quality, said->utc_ns + MSEC,
                        ns_to_seconds(said->report_ns));
}
