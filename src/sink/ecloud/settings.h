/* The `ecloud` group of the configuration file. */
#pragma once

#include "codec/ecloud_profile.h"
#include "sink/sink.h"

enum ecloud_alarm { ALARM_HIGH_HIGH, ALARM_HIGH, ALARM_LOW, ALARM_LOW_LOW, ALARM_LEVELS };

/* An item of a device's `tags`. What is NULL or NAN comes from the tag's channel. */
struct ecloud_tag_settings {
    struct section section;
    const char *name, *description, *unit, *format;
    double span_low, span_high;
    double deadband, deadband_percent;
    bool log, read_only;
    double limits[ALARM_LEVELS];
    int priorities[ALARM_LEVELS];
    struct text_list states;
    struct real_list state_priorities;
    int samples;
};

/* Stored with remote changes, so the numbers are fixed. */
enum ecloud_presence { TAG_OFF = 0, TAG_ON = 1, TAG_ONCE_HEARD = 2 };

/* A tag that a device could have, whether or not the file asks for it. */
struct ecloud_tag_spec {
    enum ecloud_origin { TAG_CHANNEL, TAG_WAVE, TAG_PARAMETER, TAG_STATUS } origin;
    channel_id channel; /* of a channel or wave */
    size_t parameter;
    enum ecloud_presence presence;
    const struct ecloud_tag_settings *settings;
    char suffix[CHANNEL_NAME_SIZE];
    char name[ECLOUD_TAG_MAX + 1];
};

struct ecloud_device_settings {
    struct section section;
    const struct device_settings *source;
    const char *id, *description, *backup_id, *tag_prefix;
    int type_id;
    struct text_list channels;
    struct section_list tags;

    struct ecloud_tag_spec *catalog;
    size_t catalog_size;
};

struct ecloud_settings {
    struct section section;
    const struct broker_settings *broker;
    const char *group_id;
    enum ecloud_dialect dialect;
    enum { RECOVERY_DREC, RECOVERY_REPLAY } recovery;
    enum remote_control remote_control;
    bool wait_for_data_on, fetch_config, use_cloud_time;
    double interval_s, deadband_percent;
    int heartbeat_s, resend_window_s, max_file_kb, command_timeout_s;
    struct text_list firmware_command, restore_command;
    struct section_list devices;
};

/* settings.c */

extern const struct setting ecloud_setting_rows[];
void ecloud_settings_check(void *settings);

/* catalog.c */

extern const struct schema ecloud_tag_schema;

/* Fill in a device's catalog from its source, `channels` and `tags`, and report their mistakes. */
void ecloud_catalog_build(struct ecloud_device_settings *device);

/* describe.c */

enum ecloud_tag_type ecloud_tag_type(const struct ecloud_tag_spec *tag);
/* The tag's properties as the file gives them, for the caller to delete. */
cJSON *ecloud_tag_describe(const struct ecloud_device_settings *device,
                           const struct ecloud_tag_spec *tag, bool may_write);
