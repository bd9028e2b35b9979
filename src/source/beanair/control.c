/* Requests from the outputs, forwarded as the Wilow's own OTACs. */
#include "wilow.h"

#include "source/source.h"

enum { SECONDS_MAX = 0xFFFFFF, RATE_MAX_HZ = 2000, DEFAULT_LISTEN_S = 60 };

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

static int plan_readings(struct beanair_daq *daq, const struct acquisition *wanted)
{
    bool is_survey = wanted->mode == ACQUIRE_SURVEY;

    if (!wanted->cycle_s)
        return -ERANGE;
    daq->mode = is_survey ? BEANAIR_MODE_ALARM : BEANAIR_MODE_LDC;
    daq->cycle_s = wanted->cycle_s;
    daq->tx_ratio = is_survey ? wanted->report_s / wanted->cycle_s : 1;
    return daq->tx_ratio >= 1 && daq->tx_ratio <= UINT8_MAX ? 0 : -ERANGE;
}

static int plan_stream(struct beanair_daq *daq, const struct acquisition *wanted)
{
    daq->mode = BEANAIR_MODE_STREAMING;
    daq->streaming = BEANAIR_CONTINUOUS;
    daq->rate_hz = wanted->rate_hz;
    if (wanted->mode != ACQUIRE_CONTINUOUS) {
        daq->streaming = BEANAIR_ONE_SHOT;
        daq->duration_s = wanted->duration_s;
        if (!daq->duration_s)
            return -ERANGE;
    }
    if (wanted->mode == ACQUIRE_BURSTS) {
        daq->streaming = BEANAIR_BURST;
        daq->cycle_s = wanted->cycle_s;
        if (daq->cycle_s < daq->duration_s)
            return -ERANGE;
    }
    return daq->rate_hz >= 1 && daq->rate_hz <= RATE_MAX_HZ ? 0 : -ERANGE;
}

/* An OTAC sets everything at once, so what a request has no word for is kept from the profile. */
static int plan_acquisition(const struct wilow_source *wilow, const struct acquisition *wanted,
                            struct beanair_config *otac)
{
    const struct beanair_config *present = wilow_profile(&wilow->profiles, BEANAIR_DAQ);
    struct beanair_daq *daq = &otac->daq;
    int r = 0;

    otac->id = BEANAIR_DAQ;
    *daq = (struct beanair_daq){
        .mode = BEANAIR_MODE_COMMISSIONING,
        .transmit = wanted->transmit,
        .log = wanted->log,
        .stand_alone = wanted->stand_alone,
    };
    if (present) {
        daq->store_and_forward = present->daq.store_and_forward;
        daq->ageing = present->daq.ageing;
        daq->math_ratio = present->daq.math_ratio;
    }
    if (wanted->mode == ACQUIRE_PERIODIC || wanted->mode == ACQUIRE_SURVEY)
        r = plan_readings(daq, wanted);
    else if (wanted->mode != ACQUIRE_NOTHING)
        r = plan_stream(daq, wanted);
    return daq->cycle_s > SECONDS_MAX || daq->duration_s > SECONDS_MAX ? -ERANGE : r;
}

static int plan_power(const struct wilow_source *wilow, const struct power *wanted,
                      struct beanair_config *otac)
{
    const struct beanair_config *present = wilow_profile(&wilow->profiles, BEANAIR_SYSTEM);
    const struct beanair_config *daq = wilow_profile(&wilow->profiles, BEANAIR_DAQ);
    struct beanair_system *system = &otac->system;
    double cycle_s = MAX(daq ? daq->daq.cycle_s : wilow->schedule.period_s, 1);

    otac->id = BEANAIR_SYSTEM;
    *system = (struct beanair_system){ .led = true, .diagnostic_ratio = 1 };
    if (present)
        *system = present->system;
    system->power_mode = wanted->sleep ? BEANAIR_SLEEP : BEANAIR_ACTIVE;
    if (!wanted->sleep)
        return 0;
    if (wanted->listen_ratio * cycle_s > UINT16_MAX)
        return -ERANGE;
    /* A Wilow cannot sleep without listening. */
    if (wanted->listen_ratio)
        system->listen_s = (uint32_t)(wanted->listen_ratio * cycle_s);
    else if (!system->listen_s)
        system->listen_s = DEFAULT_LISTEN_S;
    return 0;
}

/* A Wilow's commissioning mode has no time-out, so we end it. */
static void plan_resume(struct wilow_source *wilow, const struct acquisition *wanted)
{
    const struct beanair_config *present = wilow_profile(&wilow->profiles, BEANAIR_DAQ);

    if (wanted->mode != ACQUIRE_NOTHING || !wanted->duration_s) {
        timer_stop(&wilow->resume_timer);
        return;
    }
    if (present && present->daq.mode != BEANAIR_MODE_COMMISSIONING)
        wilow->resume_daq = present->daq;
    if (wilow->resume_daq.mode)
        timer_start(&wilow->resume_timer, wanted->duration_s * SEC);
    else
        log_warning(wilow->name, "its mode is not known, so it will stay in commissioning until it "
                                 "is given another; set ask_profiles = true to avoid this");
}

static int resume(struct wilow_source *wilow)
{
    return wilow_source_send(
        wilow, (struct beanair_config){ .id = BEANAIR_DAQ, .daq = wilow->resume_daq });
}

static void on_resume(struct timer *timer)
{
    if (resume(CONTAINER_OF(timer, struct wilow_source, resume_timer)) < 0)
        timer_start(timer, 10 * SEC);
}

static int on_request(struct controls *controls, const struct request *request)
{
    struct wilow_source *wilow = CONTAINER_OF(controls, struct wilow_source, controls);
    const struct beanair_config *system = wilow_profile(&wilow->profiles, BEANAIR_SYSTEM);
    struct beanair_config otac = { 0 };
    int r = -ENOTSUP;

    if (system && system->system.locked) {
        log_warning(wilow->name,
                    "refused a request, since the Wilow's OTACs are locked; unlock "
                    "them with sensorgw send %s system --lock off",
                    wilow->name);
        return -ENOTSUP;
    }
    if (request->kind == REQUEST_ACQUISITION)
        r = plan_acquisition(wilow, &request->acquisition, &otac);
    else if (request->kind == REQUEST_POWER)
        r = plan_power(wilow, &request->power, &otac);
    if (r < 0)
        return r;
    if (!link_is_up(wilow->link) || wilow->is_gone)
        return -ENOTCONN;
    r = wilow_source_send(wilow, otac);
    if (r == 0 && request->kind == REQUEST_ACQUISITION)
        plan_resume(wilow, &request->acquisition);
    return r;
}

void wilow_source_control_start(struct wilow_source *wilow)
{
    timer_init(&wilow->resume_timer, wilow->gateway->loop, on_resume);
    wilow->controls.request = on_request;
    device_set_controls(wilow->device, &wilow->controls);
}

void wilow_source_control_stop(struct wilow_source *wilow)
{
    /* A pause that nobody is left to end would last for ever. */
    if (timer_is_running(&wilow->resume_timer))
        resume(wilow);
    timer_stop(&wilow->resume_timer);
    device_set_controls(wilow->device, NULL);
}
