/* A Beanair Wilow as a source: what the driver's files share. */
#pragma once

#include "schedule.h"

#include "source/beanair.h"

struct wilow_control {
    struct controls controls;
    bool expects_requests;
    unsigned asks; /* for the profiles, so as to judge a request when it comes */

    /* The newest of each kind, which makes any earlier one moot. */
    struct held_request {
        struct request request;
        bool is_due;
    } acquisition, power;
    struct timer hold_timer; /* runs while something is held, and then sends it regardless */
    bool has_asked_again;

    struct timer resume_timer; /* ends a pause that a request asked for */
    struct beanair_daq resume_daq;
    bool is_resume_due;
};

struct wilow_source {
    struct gateway *gateway;
    const struct wilow_source_settings *settings;
    const char *name;
    char key[sizeof "wilow/" + DEVICE_NAME_MAX]; /* of its link and its stored document */
    struct device *device;
    struct link *link;

    struct wilow_control control;

    struct wilow_profiles profiles;
    const struct beanair_data_topic *unread; /* one of them that names a topic we do not read */
    struct beanair_diagnostic diagnostic;
    struct wilow_schedule schedule;
    struct time_zone zone;
    uint64_t clock_steps; /* of the host, when the zone was last looked at */
    int64_t lqi_ns;       /* the time of the last link quality */

    bool is_retained; /* the message in hand is the broker's stored copy */
    bool is_gone;     /* its will has come, and nothing since */
    struct last_shock shock;
    struct streams streams;
    struct recent recent;

    struct {
        uint64_t frames, profiles, diagnostics, wills, otacs;
    } counters;
    struct {
        uint64_t corrupt, duplicates, foreign, unknown_profiles, unknown_channels;
    } drops;
};

/* source.c */

/* Keep what a Wilow says only when it connects, and the frames that the broker may send again. */
void wilow_source_save(const struct wilow_source *wilow);
void wilow_source_load(struct wilow_source *wilow);

/* settings.c */

extern const struct setting wilow_source_setting_rows[];
void wilow_source_settings_check(void *context);
/* The enum beanair_topic that `topic` stands for, which is STREAMING for all data; or -ENOENT. */
int wilow_source_role_of(const struct wilow_source_settings *settings, const char *topic);

/* measure.c */

void wilow_source_offer(struct offer *offer, const struct wilow_source_settings *settings);
void wilow_source_take_data(struct wilow_source *wilow, const struct beanair_data *data);
void wilow_source_take_diagnostic(struct wilow_source *wilow,
                                  const struct beanair_diagnostic *diagnostic);
void wilow_source_take_profile(struct wilow_source *wilow, const struct beanair_config *profile);

/* control.c */

void wilow_source_control_start(struct wilow_source *wilow);
void wilow_source_control_stop(struct wilow_source *wilow);
/* Tell it of each measurement or diagnostic, and of each profile once that is kept. */
void wilow_source_control_take_frame(struct wilow_source *wilow);
void wilow_source_control_take_profile(struct wilow_source *wilow,
                                       const struct beanair_config *profile);
/* Address an OTAC to the device, and send it. */
int wilow_source_send(struct wilow_source *wilow, struct beanair_config otac);
