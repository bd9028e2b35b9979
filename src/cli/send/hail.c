/*
 * Finds out whether a device listens, and how it is set. A sleeping one misses what is published
 * meanwhile, or has it kept for hours. So all that it is sent until it speaks is a request for its
 * profiles, which does no harm either way.
 */
#include "send.h"

#define DEFAULT_TIMEOUT_S 30.0 /* outlasts a device that has to join its network again */
#define LAST_PROFILE_WAIT_S 3.0
#define NEXT_PROFILE_WAIT (300 * MSEC) /* profiles that are sent together come within this */

double hail_timeout_s(const struct target *target, const struct send_options *options)
{
    return isnan(options->timeout_s) ? DEFAULT_TIMEOUT_S + target->listen_s : options->timeout_s;
}

static void ask(struct call *call)
{
    call_send(call, (struct beanair_config){ .id = BEANAIR_SEND_PROFILES });
}

static void on_ask_again(struct timer *timer)
{
    ask(CONTAINER_OF(timer, struct call, hail.timer));
}

static void proceed(struct call *call)
{
    timer_stop(&call->hail.timer);
    timer_stop(&call->timer);
    call->hail.is_waiting = false;
    call->hail.on_answer(call);
}

static void on_unheard(struct call *call)
{
    const struct hail *hail = &call->hail;

    if (hail->may_go_unheard)
        proceed(call);
    else if (hail->has_system)
        call_end(call, send_fail(EX_UNAVAILABLE,
                                 "the device has not told what it does when its datalogger is "
                                 "full, and this command would overwrite that; give --when-full"));
    else
        call_end(call, send_fail(EX_UNAVAILABLE,
                                 "the device has not answered, so the command was not sent; it may "
                                 "be away, and one that sleeps needs a --timeout that is longer "
                                 "than its listening cycle"));
}

void hail_start(struct call *call, double timeout_s)
{
    if (call->target->listen_s)
        fprintf(stderr, "Waiting for the device, which sleeps and listens every %u s.\n",
                call->target->listen_s);
    timer_init(&call->hail.timer, call->timer.loop, on_ask_again);
    call->hail.is_waiting = true;
    ask(call);
    call_after(call, timeout_s, on_unheard);
}

static bool has_enough(const struct hail *hail)
{
    return hail->has_logger || (hail->has_system && !hail->needs_logger);
}

static void note(struct hail *hail, const struct beanair_config *profile)
{
    if (profile->id == BEANAIR_SYSTEM) {
        hail->has_system = true;
        hail->system = profile->system;
    } else if (profile->id == BEANAIR_LOGGER) {
        hail->has_logger = true;
        hail->logger = profile->logger;
    }
    hail->has_clock |= profile->id == BEANAIR_CLOCK;
}

void hail_hear(struct call *call, const struct beanair_config *profile)
{
    struct hail *hail = &call->hail;
    bool had_enough = has_enough(hail);

    note(hail, profile);
    if (hail->system.locked && !hail->passes_lock) {
        call_end(call, send_fail(EX_NOPERM, "the device is locked, so the command was not sent; "
                                            "unlock it with the action system --lock off"));
    } else if (!has_enough(hail)) {
        /* It has woken, and may have slept through our request. */
        if (hail->has_system && (profile->id == BEANAIR_SYSTEM || timer_is_running(&hail->timer)))
            timer_start(&hail->timer, NEXT_PROFILE_WAIT);
    } else if (hail->has_clock || !hail->needs_clock) {
        proceed(call);
    } else if (!had_enough) {
        timer_stop(&hail->timer);
        call_after(call, LAST_PROFILE_WAIT_S, proceed);
    }
}

void hail_keep_strategy(const struct hail *hail, const struct send_options *options,
                        struct beanair_config *otac)
{
    if (otac->id == BEANAIR_LOGGER && options->when_full == UNSET)
        otac->logger.strategy = hail->logger.strategy;
}
