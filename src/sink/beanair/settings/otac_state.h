/* All that OTACs can change in a virtual Wilow, and the rules for it. No I/O. */
#pragma once

#include "sink/wilow.h"

enum {
    WILOW_TX_RATIO_MAX = 9, /* as on real devices */
    WILOW_DATA_TOPICS = BEANAIR_TOPIC_STREAMING + 1,
    WILOW_AGEING_NEVER = 0xFFFF,
    WILOW_HARDWARE = 0x20, /* the versions that we pass for, as in Beanair's examples */
    WILOW_SOFTWARE = 0x29,
};

/* What takes a new connection to change. */
struct wilow_connection {
    struct beanair_client client;
    bool own_protocol, own_broker, own_login; /* set by an OTAC, in place of the configuration's */
    struct beanair_server broker;
    struct beanair_login login;
    struct beanair_will will;
    struct beanair_otac_topic otac;
};

struct otac_state {
    struct beanair_daq daq; /* `rate_hz` is the wish, and 0 for the source's own rate */
    struct beanair_system system;
    struct beanair_sensor sensor;
    struct beanair_channel channels[BEANAIR_CHANNELS];
    struct beanair_clock clock;
    uint32_t strategy;
    struct beanair_data_topic topics[WILOW_DATA_TOPICS]; /* by enum beanair_topic */
    bool stopped;
    struct wilow_connection connection;
};

void otac_state_init(struct otac_state *state, const struct wilow_plan *plan);

/* NULL, or what is wrong with the values. */
const char *otac_state_fault(const struct otac_state *state, const struct wilow_plan *plan);

/* NULL, or why the lock or `remote_control` keeps this OTAC out. */
const char *otac_state_forbids(const struct otac_state *state, const struct wilow_plan *plan,
                               enum beanair_id id);

/* Take an OTAC's settings, if it has any. Returns NULL, or why not with `state` spoiled. */
const char *otac_state_apply(struct otac_state *state, const struct wilow_plan *plan,
                             const struct beanair_config *otac, int64_t utc_ns);

/* The stored form: a flat object, so that an edit of the file overrides just what it touches. */
cJSON *otac_state_to_json(const struct otac_state *state, const struct wilow_plan *plan);
void otac_state_from_json(struct otac_state *state, const struct wilow_plan *plan,
                          const cJSON *json);

/* The bitmap of the channels that are switched on. */
uint32_t enabled_channels(const struct otac_state *state);

static inline bool mode_takes_readings(uint32_t mode)
{
    return mode == BEANAIR_MODE_LDC || mode == BEANAIR_MODE_ALARM;
}

static inline bool mode_streams(uint32_t mode)
{
    return mode == BEANAIR_MODE_STREAMING || mode == BEANAIR_MODE_SET || mode == BEANAIR_MODE_SHOCK;
}

static inline bool daq_is_continuous(const struct beanair_daq *daq)
{
    return daq->mode == BEANAIR_MODE_STREAMING && daq->streaming == BEANAIR_CONTINUOUS;
}

static inline bool daq_logs(const struct beanair_daq *daq)
{
    return daq->log || daq->stand_alone;
}

static inline void daq_commission(struct beanair_daq *daq)
{
    daq->mode = BEANAIR_MODE_COMMISSIONING;
    daq->streaming = 0;
}

/* 0 between the inner thresholds or with none set, 1 beyond them, 2 beyond the outer ones. */
static inline int alarm_level(const struct beanair_channel *channel, float value)
{
    if (channel->h2 == channel->l1)
        return 0;
    return (value > channel->h2 || value < channel->l1) +
           (value > channel->h1 || value < channel->l2);
}
