/* A Beanair Wilow as a source: what the driver's files share. */
#pragma once

#include "track.h"

#include "codec/beanair_config.h"
#include "source/beanair.h"

struct kept_profile {
    struct beanair_config config;
    TAILQ_ENTRY(kept_profile) entry;
};

struct wilow_source {
    struct gateway *gateway;
    const struct wilow_source_settings *settings;
    const char *name;
    struct device *device;
    struct link *link;

    struct controls controls;
    struct timer resume_timer; /* ends a pause that a request asked for */
    struct beanair_daq resume_daq;

    TAILQ_HEAD(, kept_profile) profiles;     /* the latest of each id and channel */
    const struct beanair_data_topic *unread; /* one of them that names a topic we do not read */
    struct beanair_diagnostic diagnostic;
    int zone_min;
    double period_s; /* 0 until it is known */
    double math_window_s;
    int64_t lqi_ns; /* the time of the last link quality */

    bool is_retained; /* the message in hand is the broker's stored copy */
    bool is_gone;     /* its will has come, and nothing since */
    struct clock_watch clock;
    struct pace pace;
    struct interval diagnostics;
    struct streams streams;
    struct recent recent;

    struct {
        uint64_t frames, profiles, diagnostics, wills, otacs;
    } counters;
    struct {
        uint64_t corrupt, duplicates, foreign, unknown_profiles, unknown_channels;
    } drops;
};

/* settings.c */

enum wilow_role { ROLE_FOREIGN, ROLE_DATA, ROLE_UPDATE, ROLE_CREATE, ROLE_WILL, ROLE_OTAC };

extern const struct setting wilow_source_setting_rows[];
void wilow_source_settings_check(void *context);
/* What comes on `topic`. */
enum wilow_role wilow_source_role_of(const struct wilow_source_settings *settings,
                                     const char *topic);

/* measure.c */

void wilow_source_offer(struct offer *offer, const struct wilow_source_settings *settings);
void wilow_source_take_data(struct wilow_source *wilow, const struct beanair_data *data);
void wilow_source_take_diagnostic(struct wilow_source *wilow,
                                  const struct beanair_diagnostic *diagnostic);
void wilow_source_set_period(struct wilow_source *wilow, double period_s);

/* profiles.c */

void wilow_source_take_profile(struct wilow_source *wilow, const struct beanair_config *profile);
/* The device's latest profile of an id that has no channel, or NULL. */
const struct beanair_config *wilow_source_profile(const struct wilow_source *wilow,
                                                  enum beanair_id id);
void wilow_source_report_profiles(const struct wilow_source *wilow, cJSON *details);
void wilow_source_free_profiles(struct wilow_source *wilow);

/* control.c */

void wilow_source_control_start(struct wilow_source *wilow);
void wilow_source_control_stop(struct wilow_source *wilow);
/* Address an OTAC to the device, and send it. */
int wilow_source_send(struct wilow_source *wilow, struct beanair_config otac);
