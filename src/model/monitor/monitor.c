/* A monitor's life, and what can be asked of it. */
#include "monitor.h"

#include "../device.h"
#include "../zone.h"
#include "baseline.h"
#include "verdict.h"

void offer_add_monitor(struct offer *offer)
{
    static const channel_id of_windows[] = { VELOCITY_CHANNEL, RUNNING_CHANNEL, CHANGE_CHANNEL };

    for (size_t i = 0; i < ARRAY_SIZE(of_windows); i++) {
        if (channel_set_has(&offer->channels, ZONE_CHANNEL))
            channel_set_add(&offer->channels, of_windows[i]);
        if (channel_set_has(&offer->expected, ZONE_CHANNEL))
            channel_set_add(&offer->expected, of_windows[i]);
    }
    channel_set_add(&offer->channels, ALARM_CHANNEL);
    channel_set_add(&offer->expected, ALARM_CHANNEL);
}

struct monitor *monitor_new(const struct monitor_spec *spec)
{
    struct monitor *monitor = calloc(1, sizeof *monitor);

    assert(spec->limit_count > 0 && spec->limits[0].channel == CHANGE_CHANNEL);
    if (!monitor)
        return NULL;
    monitor->spec = spec;
    if (alarm_init(&monitor->present, spec) && alarm_init(&monitor->past, spec))
        return monitor;
    monitor_free(monitor);
    return NULL;
}

void monitor_free(struct monitor *monitor)
{
    if (!monitor)
        return;
    alarm_clear(&monitor->present);
    alarm_clear(&monitor->past);
    free(monitor);
}

static enum monitor_state state_of(const struct monitor *monitor)
{
    const struct baseline *baseline = &monitor->baseline;
    bool has_begun = baseline->ordered_s > 0 || baseline->top.axis_bits || monitor->bands.axis_bits;

    if (monitor->bands.axis_bits && baseline_is_unsuited(baseline, &monitor->bands))
        return MONITOR_UNSUITED;
    if (has_begun && baseline_goal_s(baseline, monitor->spec->learn_s) > 0)
        return MONITOR_LEARNING;
    return baseline->is_ready ? MONITOR_WATCHING : MONITOR_IDLE;
}

struct monitor_report device_monitor(const struct device *device, int64_t now_ns)
{
    const struct monitor *monitor = device->monitor;
    /* Only the analysis gives a crest factor, and `running` fails with any axis. */
    channel_id witness =
        CHANNEL(ACC_X + MAX(ffs((int)monitor->bands.axis_bits) - 1, 0), STAT_CREST);
    bool is_current =
        readings_get(&device->readings, witness, now_ns).quality == QUALITY_GOOD &&
        readings_get(&device->readings, RUNNING_CHANNEL, now_ns).quality == QUALITY_GOOD;

    return (struct monitor_report){
        .state = state_of(monitor),
        .baseline = &monitor->baseline,
        .learn_s = baseline_goal_s(&monitor->baseline, monitor->spec->learn_s),
        .bands = is_current && monitor->bands.axis_bits ? &monitor->bands : NULL,
        .finding = alarm_finding(&monitor->present),
        .doubt = verdict_doubt(device, now_ns),
    };
}

struct finding device_finding(const struct device *device, size_t limit)
{
    const struct hold *hold = &device->monitor->present.holds[limit];

    assert(limit < device->monitor->present.count);
    return hold->findings[hold->level];
}

/* What was found against the old baseline goes with it. */
static void forget_baseline(struct device *device, struct instant now)
{
    struct monitor *monitor = device->monitor;

    monitor->baseline = (struct baseline){ 0 };
    readings_forget(&device->readings, CHANGE_CHANNEL);
    alarm_reset(&monitor->past);
    for (size_t i = 0; i < monitor->present.count; i++)
        if (monitor->spec->limits[i].channel == CHANGE_CHANNEL)
            hold_reset(&monitor->present.holds[i]);
    if (verdict_settle(device, &monitor->present, now.utc_ns, true))
        verdict_restate(device, now);
}

int device_learn(struct device *device, double seconds, bool more, struct instant now)
{
    struct baseline *baseline = &device->monitor->baseline;
    struct event event = { EVENT_LEARNING, .device = device, .time_ns = now.utc_ns };

    assert(seconds > 0);
    if (more && !baseline->top.axis_bits)
        return -ENOENT;
    if (more && state_of(device->monitor) == MONITOR_UNSUITED)
        return -EDOM;
    if (!more)
        forget_baseline(device, now);
    baseline->learned_s = 0;
    baseline->ordered_s = seconds;
    hub_announce(device->hub, event, "learning %s baseline from %g s of running, on command",
                 more ? "a wider" : "a new", seconds);
    return 0;
}

void monitor_follow_step(struct monitor *monitor, int64_t step_ns)
{
    alarm_follow_step(&monitor->present, step_ns);
    if (monitor->has_learned && monitor->baseline.is_ready)
        monitor->baseline.ready_ns += step_ns;
}

void device_restore_baseline(struct device *device, const struct baseline *baseline)
{
    device->monitor->baseline = *baseline;
}

void device_restore_finding(struct device *device, size_t limit, struct finding finding)
{
    struct monitor *monitor = device->monitor;
    const struct limit_spec *spec = &monitor->spec->limits[limit];

    assert(limit < monitor->present.count && finding.level < LEVEL_COUNT);
    if (spec->channel == CHANGE_CHANNEL && !monitor->baseline.is_ready)
        return;
    hold_restore(&monitor->present.holds[limit], finding);
    alarm_settle(&monitor->present, finding.since_ns);
}
