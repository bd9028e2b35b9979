#include "translate.h"

enum { SECONDS_MAX = 0xFFFFFF, DEFAULT_LISTEN_S = 60 };

/* Stands in for a profile that has not come: it loses no data, and has the document's limits. */
static const struct beanair_daq usual = {
    .store_and_forward = true,
    .ageing = UINT16_MAX,
    .max_tx_ratio = 9,
    .max_rate_hz = 2000,
};

static int plan_readings(struct beanair_daq *daq, const struct beanair_daq *present,
                         const struct acquisition *wanted)
{
    if (!wanted->cycle_s)
        return -ERANGE;
    daq->cycle_s = wanted->cycle_s;
    if (wanted->mode == ACQUIRE_PERIODIC) {
        daq->mode = BEANAIR_MODE_LDC;
        daq->tx_ratio = present->mode == BEANAIR_MODE_LDC ? MAX(present->tx_ratio, 1) : 1;
        return 0;
    }
    daq->mode = BEANAIR_MODE_ALARM;
    daq->tx_ratio = wanted->report_s / wanted->cycle_s;
    return daq->tx_ratio >= 1 && daq->tx_ratio <= (present->max_tx_ratio ?: usual.max_tx_ratio)
               ? 0
               : -ERANGE;
}

/* The document's own profile has a rate above its maximum, which then cannot be a limit. */
static uint32_t max_rate_hz(const struct beanair_daq *present)
{
    return present->max_rate_hz >= MAX(present->rate_hz, 1) ? present->max_rate_hz
                                                            : usual.max_rate_hz;
}

static int plan_stream(struct beanair_daq *daq, const struct beanair_daq *present,
                       const struct acquisition *wanted)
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
    return daq->rate_hz >= 1 && daq->rate_hz <= max_rate_hz(present) ? 0 : -ERANGE;
}

/* An OTAC sets everything at once, so what a request has no word for is kept from the profile. */
static int plan_acquisition(const struct beanair_daq *present, const struct acquisition *wanted,
                            struct beanair_config *otac)
{
    struct beanair_daq *daq = &otac->daq;
    int r = 0;

    otac->id = BEANAIR_DAQ;
    *daq = (struct beanair_daq){
        .mode = BEANAIR_MODE_COMMISSIONING,
        .transmit = wanted->transmit,
        .log = wanted->log,
        .stand_alone = wanted->stand_alone,
        .store_and_forward = present->store_and_forward,
        .ageing = present->ageing,
        .math_ratio = present->math_ratio,
    };
    if (wanted->mode == ACQUIRE_PERIODIC || wanted->mode == ACQUIRE_SURVEY)
        r = plan_readings(daq, present, wanted);
    else if (wanted->mode != ACQUIRE_NOTHING)
        r = plan_stream(daq, present, wanted);
    return daq->cycle_s > SECONDS_MAX || daq->duration_s > SECONDS_MAX ? -ERANGE : r;
}

static int plan_power(const struct beanair_config *present, double cycle_s,
                      const struct power *wanted, struct beanair_config *otac)
{
    struct beanair_system *system = &otac->system;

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

int wilow_translate(struct beanair_config *otac, const struct request *request,
                    const struct wilow_profiles *profiles, double period_s)
{
    const struct beanair_config *daq = wilow_profile(profiles, BEANAIR_DAQ);

    *otac = (struct beanair_config){ 0 };
    if (request->kind == REQUEST_ACQUISITION)
        return plan_acquisition(daq ? &daq->daq : &usual, &request->acquisition, otac);
    if (request->kind == REQUEST_POWER)
        return plan_power(wilow_profile(profiles, BEANAIR_SYSTEM),
                          MAX(daq ? daq->daq.cycle_s : period_s, 1), &request->power, otac);
    return -ENOTSUP;
}
