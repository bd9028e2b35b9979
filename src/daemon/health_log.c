#include "health_log.h"

#include "model/event.h"
#include "wiring.h"

/* Going stale is no event that could wake us, so it is looked for. */
#define REVIEW_PERIOD SEC

static void report_change(const struct sensor *sensor, int64_t utc_ns,
                          const struct diagnosis *diagnosis)
{
    const char *state = device_state_name(diagnosis->quality);
    bool is_down = diagnosis->is_fault && diagnosis->quality != QUALITY_GOOD;
    struct event event = { EVENT_HEALTH, SEVERITY_NOTICE, sensor->device, utc_ns };

    if (!diagnosis->problem) {
        hub_announce(sensor->hub, event, "%s", state);
        return;
    }
    event.severity = is_down ? SEVERITY_ERROR : SEVERITY_WARNING;
    hub_announce(sensor->hub, event, "%s%s %.*s", state,
                 diagnosis->quality == QUALITY_GOOD ? ", but" : ":", (int)diagnosis->gist_size,
                 diagnosis->problem);
}

static void review(struct timer *timer)
{
    struct health_log *log = CONTAINER_OF(timer, struct health_log, timer);
    const struct sensor *sensor;
    struct diagnosis diagnosis;

    PARTS_FOREACH (sensor, *log->sensors)
        if (device_review(sensor->device, loop_now(timer->loop), &diagnosis))
            report_change(sensor, loop_instant(timer->loop).utc_ns, &diagnosis);
    timer_start_aligned(timer, REVIEW_PERIOD);
}

static void on_trouble(void *timer)
{
    timer_start_soon(timer);
}

void health_log_start(struct health_log *log, struct gateway *gateway, const struct parts *sensors)
{
    *log = (struct health_log){ gateway->hub, sensors };
    timer_init(&log->timer, gateway->loop, review);
    timer_start_aligned(&log->timer, REVIEW_PERIOD);
    hub_on_trouble(log->hub, on_trouble, &log->timer);
}

void health_log_stop(struct health_log *log)
{
    if (log->hub)
        hub_on_trouble(TAKE(log->hub), NULL, NULL);
    timer_stop(&log->timer);
}
