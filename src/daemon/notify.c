#include "daemon.h"

#include <systemd/sd-daemon.h>

#define SUMMARY_PERIOD (2 * SEC)

struct notifier {
    struct daemon *daemon;
    struct timer timer;
    int64_t period_ns;
    bool has_watchdog;
    char summary[160];
};

static size_t count_good(const struct wiring *wiring)
{
    const struct sensor *sensor;
    size_t good = 0;

    PARTS_FOREACH (sensor, wiring->sensors)
        good +=
            device_health(sensor->device, loop_now(wiring->gateway->loop)).quality == QUALITY_GOOD;
    return good;
}

static void summarise(const struct daemon *daemon, char *text, size_t size)
{
    AUTO_JSON cJSON *links = cJSON_CreateArray();
    AUTO_JSON cJSON *backlog = cJSON_CreateObject();
    const cJSON *item;
    size_t up = 0;
    double dropped = 0, waiting;

    mqtt_report(daemon->gateway.mqtt, links);
    cJSON_ArrayForEach (item, links)
        up += streq(json_text(item, "state", ""), "connected");
    spool_report(daemon->gateway.spool, backlog);
    cJSON_ArrayForEach (item, json_get(backlog, "drops"))
        dropped += item->valuedouble;
    /* A message on its way to a healthy broker is no backlog. */
    waiting = json_number(backlog, "oldest_age_s", 0) < 1 ? 0 : json_number(backlog, "messages", 0);
    snprintf(text, size,
             "%zu of %zu devices good, %zu of %d links up, %.0f messages waiting, %.0f dropped%s",
             count_good(&daemon->wiring), daemon->wiring.sensors.count, up,
             cJSON_GetArraySize(links), waiting, dropped,
             daemon->reload_error[0] ? "; the last reload failed" : "");
}

static void on_timer(struct timer *timer)
{
    struct notifier *notifier = CONTAINER_OF(timer, struct notifier, timer);
    char summary[sizeof notifier->summary];

    if (notifier->has_watchdog)
        sd_notify(false, "WATCHDOG=1");
    summarise(notifier->daemon, summary, sizeof summary);
    if (!streq(summary, notifier->summary))
        sd_notifyf(false, "STATUS=%s", summary);
    memcpy(notifier->summary, summary, sizeof summary);
    timer_start_aligned(timer, notifier->period_ns);
}

struct notifier *notifier_start(struct daemon *daemon)
{
    struct notifier *notifier = getenv("NOTIFY_SOCKET") ? malloc(sizeof *notifier) : NULL;
    uint64_t watchdog_us = 0;

    if (!notifier)
        return NULL;
    *notifier = (struct notifier){ .daemon = daemon, .period_ns = SUMMARY_PERIOD };
    notifier->has_watchdog = sd_watchdog_enabled(false, &watchdog_us) > 0;
    if (notifier->has_watchdog)
        notifier->period_ns = MIN(SUMMARY_PERIOD, (int64_t)MIN(watchdog_us, INT32_MAX) * USEC / 3);
    timer_init(&notifier->timer, daemon->gateway.loop, on_timer);
    timer_start_soon(&notifier->timer);
    return notifier;
}

void notifier_stop(struct notifier *notifier)
{
    if (notifier)
        timer_stop(&notifier->timer);
    free(notifier);
}
