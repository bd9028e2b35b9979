/* The settings of a VSEW_mk4, which its emulator reads too. */
#pragma once

#include "codec/vsew.h"
#include "source/source.h"

/* What the instrument is told to record. */
struct vsew_record_settings {
    struct section section;
    struct text_list channels;
    double interval_s, tau_s, trigger;
    int trigger_timeout_s;
    double timezone_h;
    struct vsew_setup setup; /* from all of these */
};

struct vsew_settings {
    struct device_settings device;
    const struct broker_settings *broker;
    const char *client_id;                       /* NULL only if no standard topic is used */
    const char *publish_topic, *subscribe_topic; /* the instrument's forced ones, or NULL */
    bool correct_clock;
    const struct vsew_record_settings *record; /* NULL to leave the instrument as it is */
};

/* Returns NULL, or why no standard topic can be made with `client_id`. */
const char *vsew_client_id_fault(const char *client_id);

/* The channel of each value in a frame. Returns how many there are, or 0 for a bad manifest. */
size_t vsew_channels(uint16_t manifest, channel_id channels[VSEW_COLUMNS_MAX]);
