/* A virtual Wilow: one of the hub's devices, speaking the device's side of Beanair's protocol. */
#pragma once

#include "codec/beanair_config.h"
#include "sink/sink.h"

enum { WILOW_NAME_SIZE = 40 };

/* The modes that a device can start in. One shot is left to OTACs. */
enum wilow_mode {
    WILOW_STREAMING,
    WILOW_LDC,
    WILOW_ALARM,
    WILOW_BURST,
    WILOW_SET,
    WILOW_SHOCK,
    WILOW_COMMISSIONING,
};

extern const char *const wilow_mode_names[];

/* A device as it is before any OTAC. The configuration's keys explain the members. */
struct wilow_plan {
    const char *role; /* with the MAC, it names the device's link, outbox and files */
    uint64_t mac;
    const struct broker_settings *broker; /* must outlive the device */
    enum remote_control remote_control;

    size_t channel_count;
    struct wilow_channel {
        channel_id source;
        double scale;
        float alarm[4]; /* from highest to lowest; all zero for none */
    } channels[BEANAIR_CHANNELS];

    enum wilow_mode mode;
    int rate_hz, cycle_s, duration_s, tx_ratio, math_ratio, diagnostic_ratio;
    double shock_threshold_g, log_max_mb;
    bool log;

    /* If set, it is given each data frame to push itself, so that an emulator can misbehave. */
    void (*push)(void *context, struct outbox *outbox, const struct message *message);
    void *context;
};

struct wilow;

/* The plan is copied. */
int wilow_open(struct wilow **opened, struct gateway *gateway, const struct wilow_plan *plan,
               struct device *device);
/* Queues what is half done. Accepts NULL. */
void wilow_close(struct wilow *wilow);

/* Take rows from `device` from now on. Call it after each reload, even with the same one. */
void wilow_attach(struct wilow *wilow, struct device *device);
/* Start afresh with the present settings, as the reset OTAC asks. */
void wilow_reset(struct wilow *wilow);
void wilow_report(const struct wilow *wilow, cJSON *outputs);
