/*
 * Requests from the outputs, forwarded as the Wilow's own OTACs. They are held while we do not know
 * the settings that an OTAC would overwrite, and while the Wilow sleeps.
 */
#include "translate.h"
#include "wilow.h"

#include "source/source.h"

#define ANSWER_TIME (3 * SEC) /* of a device that listens, over a slow link */
#define LINK_RETRY (10 * SEC)
#define ASKS_MAX 3 /* with no request waiting, since each answer costs a sleeper battery */

int wilow_source_send(struct wilow_source *wilow, struct beanair_config otac)
{
    uint8_t bytes[BEANAIR_CONFIG_MAX];
    struct message message = { .topic = wilow->settings->otac_topic, .payload = bytes };
    int r;

    otac.mac = wilow->settings->device.mac;
    r = beanair_otac_encode(bytes, sizeof bytes, &otac);
    if (r < 0)
        return r;
    message.size = (size_t)r;
    if (link_publish(wilow->link, &message) < 0)
        return -ENOTCONN;
    source_show_sent(wilow->device, &message);
    wilow->counters.otacs++;
    return 0;
}

static void ask_profiles(struct wilow_source *wilow)
{
    wilow->control.asks +=
        wilow_source_send(wilow, (struct beanair_config){ .id = BEANAIR_SEND_PROFILES }) == 0;
}

static const struct beanair_config *profile_of(const struct wilow_source *wilow, enum beanair_id id)
{
    return wilow_profile(&wilow->profiles, id);
}

/* 0 unless it is known to sleep. */
static uint32_t listening_cycle_s(const struct wilow_source *wilow)
{
    const struct beanair_config *profile = profile_of(wilow, BEANAIR_SYSTEM);

    return profile && profile->system.power_mode == BEANAIR_SLEEP ? MAX(profile->system.listen_s, 1)
                                                                  : 0;
}

static int translate(const struct wilow_source *wilow, const struct request *request,
                     struct beanair_config *otac)
{
    const struct beanair_config *system = profile_of(wilow, BEANAIR_SYSTEM);

    if (system && system->system.locked) {
        log_warning(wilow->name,
                    "refused a request, since the Wilow's OTACs are locked; unlock "
                    "them with sensorgw send %s system --lock off",
                    wilow->name);
        return -ENOTSUP;
    }
    return wilow_translate(otac, request, &wilow->profiles, wilow->schedule.period_s);
}

/* A Wilow's commissioning mode has no time-out, so we end it. */
static void plan_resume(struct wilow_source *wilow, const struct acquisition *wanted)
{
    const struct beanair_config *present = profile_of(wilow, BEANAIR_DAQ);
    struct wilow_control *control = &wilow->control;

    if (wanted->mode != ACQUIRE_NOTHING || !wanted->duration_s) {
        timer_stop(&control->resume_timer);
        return;
    }
    if (present && present->daq.mode != BEANAIR_MODE_COMMISSIONING)
        control->resume_daq = present->daq;
    if (control->resume_daq.mode)
        timer_start(&control->resume_timer, wanted->duration_s * SEC);
    else
        log_warning(wilow->name, "it has not told its mode, so it will stay in commissioning until "
                                 "it is given another");
}

/* A request that the Wilow turns out not to take is dropped. Only the link can fail this. */
static int forward(struct wilow_source *wilow, struct held_request *held)
{
    struct beanair_config otac;
    int r;

    if (!held->is_due)
        return 0;
    r = translate(wilow, &held->request, &otac);
    if (r == -ERANGE)
        log_error(wilow->name, "dropped a request that was accepted before the Wilow had told its "
                               "limits, and is beyond them; see them in `sensorgw status --json`");
    if (r == 0 && wilow_source_send(wilow, otac) < 0)
        return -ENOTCONN;
    if (r == 0 && held->request.kind == REQUEST_ACQUISITION)
        plan_resume(wilow, &held->request.acquisition);
    held->is_due = false;
    return 0;
}

static int resume(struct wilow_source *wilow)
{
    struct beanair_config otac = { .id = BEANAIR_DAQ, .daq = wilow->control.resume_daq };
    int r = wilow->control.is_resume_due ? wilow_source_send(wilow, otac) : 0;

    wilow->control.is_resume_due = r < 0;
    return r;
}

static void release(struct wilow_source *wilow)
{
    struct wilow_control *control = &wilow->control;

    control->has_asked_again = false;
    timer_stop(&control->hold_timer);
    if (resume(wilow) < 0 || forward(wilow, &control->acquisition) < 0 ||
        forward(wilow, &control->power) < 0)
        timer_start(&control->hold_timer, LINK_RETRY);
}

static void release_unheard(struct wilow_source *wilow)
{
    log_warning(wilow->name, "it has not answered a request for its profiles, so a command is sent "
                             "without knowing that it listens; `sensorgw status` shows its mode");
    release(wilow);
}

static void on_hold_timer(struct timer *timer)
{
    release_unheard(CONTAINER_OF(timer, struct wilow_source, control.hold_timer));
}

static void release_or_hold(struct wilow_source *wilow)
{
    uint32_t listen_s = listening_cycle_s(wilow);

    if (!listen_s && profile_of(wilow, BEANAIR_DAQ)) {
        release(wilow);
    } else if (!timer_is_running(&wilow->control.hold_timer)) {
        if (listen_s)
            log_notice(wilow->name, "holding a command until it listens, which it does every %u s",
                       listen_s);
        /* One that is awake answers now, and one whose broker keeps this does as it wakes. */
        ask_profiles(wilow);
        timer_start(&wilow->control.hold_timer, 3 * (listen_s * SEC) + ANSWER_TIME);
    }
}

static void on_resume(struct timer *timer)
{
    struct wilow_source *wilow = CONTAINER_OF(timer, struct wilow_source, control.resume_timer);

    wilow->control.is_resume_due = true;
    release_or_hold(wilow);
}

static int on_request(struct controls *controls, const struct request *request)
{
    struct wilow_source *wilow = CONTAINER_OF(controls, struct wilow_source, control.controls);
    struct wilow_control *control = &wilow->control;
    struct beanair_config otac;
    int r;

    if (request->kind == REQUEST_READINESS) {
        control->expects_requests = true;
        return 0;
    }
    r = translate(wilow, request, &otac);
    if (r < 0)
        return r;
    if (!link_is_up(wilow->link) || wilow->is_gone)
        return -ENOTCONN;
    if (request->kind == REQUEST_ACQUISITION) {
        control->acquisition = (struct held_request){ *request, .is_due = true };
        control->is_resume_due = false;
    } else {
        control->power = (struct held_request){ *request, .is_due = true };
    }
    release_or_hold(wilow);
    return 0;
}

/* A Wilow tells its profiles unasked only as it connects, which may have been months ago. */
static bool wants_profiles(const struct wilow_source *wilow)
{
    return wilow->control.expects_requests && !wilow->is_retained &&
           !(profile_of(wilow, BEANAIR_DAQ) && profile_of(wilow, BEANAIR_SYSTEM));
}

void wilow_source_control_take_frame(struct wilow_source *wilow)
{
    if (wants_profiles(wilow) && wilow->control.asks == 0)
        ask_profiles(wilow);
}

static void take_listening(struct wilow_source *wilow)
{
    struct wilow_control *control = &wilow->control;

    if (!profile_of(wilow, BEANAIR_DAQ) && !control->has_asked_again) {
        control->has_asked_again = true; /* it may have slept through the first time */
        ask_profiles(wilow);
        timer_start(&control->hold_timer, ANSWER_TIME);
        return;
    }
    release(wilow);
    if (listening_cycle_s(wilow))
        wilow_source_send(wilow, (struct beanair_config){ .id = BEANAIR_NO_MORE });
}

void wilow_source_control_take_profile(struct wilow_source *wilow,
                                       const struct beanair_config *profile)
{
    struct wilow_control *control = &wilow->control;

    /* Someone else has ended the pause. */
    if (profile->id == BEANAIR_DAQ && profile->daq.mode != BEANAIR_MODE_COMMISSIONING &&
        profile->daq.mode != control->resume_daq.mode) {
        timer_stop(&control->resume_timer);
        control->is_resume_due = false;
    }
    if (profile->id != BEANAIR_SYSTEM || wilow->is_retained)
        return;
    if (timer_is_running(&control->hold_timer))
        take_listening(wilow);
    else if (wants_profiles(wilow) && listening_cycle_s(wilow) && control->asks < ASKS_MAX)
        ask_profiles(wilow); /* a sleeper sends its data without listening */
}

void wilow_source_control_start(struct wilow_source *wilow)
{
    struct wilow_control *control = &wilow->control;

    timer_init(&control->resume_timer, wilow->gateway->loop, on_resume);
    timer_init(&control->hold_timer, wilow->gateway->loop, on_hold_timer);
    control->controls.request = on_request;
    device_set_controls(wilow->device, &control->controls);
}

void wilow_source_control_stop(struct wilow_source *wilow)
{
    struct wilow_control *control = &wilow->control;

    if (timer_is_running(&control->hold_timer))
        release_unheard(wilow);
    /* A pause that nobody is left to end would last for ever. */
    control->is_resume_due = timer_is_running(&control->resume_timer);
    resume(wilow);
    timer_stop(&control->resume_timer);
    timer_stop(&control->hold_timer);
    device_set_controls(wilow->device, NULL);
}
