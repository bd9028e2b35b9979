#include "host_clock.h"

#include "codec/text.h"
#include "model/event.h"

#define POLL_PERIOD SEC

/* Every boot begins adrift, so only a change is logged. */
static void poll_sync(struct timer *timer)
{
    struct host_clock *clock = CONTAINER_OF(timer, struct host_clock, timer);
    enum clock_sync sync = clock_sync_read();

    if (clock->sync == SYNC_YES && sync == SYNC_NO)
        log_warning(NULL, CLOCK_ADRIFT);
    else if (clock->sync == SYNC_NO && sync == SYNC_YES)
        log_notice(NULL, "this computer's clock is now synchronised");
    clock->sync = sync;
    hub_set_clock_adrift(clock->gateway->hub, sync == SYNC_NO);
    timer_start_aligned(timer, POLL_PERIOD);
}

static void on_step(void *context, int64_t step_ns)
{
    struct host_clock *clock = context;
    struct instant now = loop_instant(clock->gateway->loop);

    clock->last_step_ns = step_ns;
    hub_follow_step(clock->gateway->hub, step_ns, now);
    spool_follow_step(clock->gateway->spool, step_ns);
    hub_announce(
        clock->gateway->hub,
        (struct event){ EVENT_CLOCK, SEVERITY_WARNING, .time_ns = now.utc_ns, .step_ns = step_ns },
        "this computer's clock was set %s by %.1f s, to %s", step_ns > 0 ? "forward" : "back",
        ns_to_seconds(llabs(step_ns)), UTC_TEXT(now.utc_ns, 0));
}

void host_clock_start(struct host_clock *clock, struct gateway *gateway)
{
    *clock = (struct host_clock){ gateway };
    timer_init(&clock->timer, gateway->loop, poll_sync);
    poll_sync(&clock->timer);
    loop_on_clock_step(gateway->loop, on_step, clock);
}

void host_clock_stop(struct host_clock *clock)
{
    if (clock->gateway)
        loop_on_clock_step(TAKE(clock->gateway)->loop, NULL, NULL);
    timer_stop(&clock->timer);
}

void host_clock_report(const struct host_clock *clock, cJSON *report)
{
    clock_sync_report(clock->sync, report);
    json_add_count(report, "counters", "steps", loop_clock_steps(clock->gateway->loop));
    if (clock->last_step_ns)
        json_add_seconds(report, "last_step_s", clock->last_step_ns);
}
