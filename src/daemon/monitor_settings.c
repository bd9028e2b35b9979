#include "monitor_settings.h"

#include "daemon/settings.h"

struct limit_settings {
    struct section section;
    const char *name;
    struct limit_spec spec;
};

static void check_limit(void *settings)
{
    const struct limit_settings *limit = settings;

    if (isnan(limit->spec.warning) && isnan(limit->spec.alarm))
        section_error(&limit->section, NULL, "this limit has no level; add warning, alarm or both");
    if (limit->spec.warning == limit->spec.alarm)
        section_error(&limit->section, "alarm",
                      "warning and alarm are equal, which does not say whether high or low is bad; "
                      "put alarm above warning for an upper limit, or below it for a lower one");
}

#define LIMIT(key, type, field) SETTING(key, type, struct limit_settings, field)

static const struct setting limit_rows[] = {
    { LIMIT("channel", TEXT, name), .required = true, .min = 1, .max = 64,
      .help = "Any channel of the device." },
    { LIMIT("warning", REAL, spec.warning), .min = -1e9, .max = 1e9,
      .help = "The value at which a warning begins, in the channel's unit." },
    { LIMIT("alarm", REAL, spec.alarm), .min = -1e9, .max = 1e9,
      .help = "The value at which an alarm begins. If it is below warning, both are lower limits. "
              "Either one alone is an upper limit." },
    { LIMIT("hold", INT, spec.hold), .min = 1, .max = HOLD_MAX, .unit = "readings",
      .help = "For this limit alone, in place of the monitor's hold. 1 suits a channel that "
              "reports seldom." },
    { 0 },
};

static const struct schema limit_schema = {
    .name = "limit",
    .size = sizeof(struct limit_settings),
    .settings = limit_rows,
    .check = check_limit,
};

static void check_monitor(void *settings)
{
    struct monitor_settings *monitor = settings;
    struct limit_spec *change = &monitor->spec.limits[0];

    change->channel = CHANGE_CHANNEL;
    monitor->spec.limit_count = 1;
    if (change->alarm < change->warning)
        section_error(&monitor->section,
                      section_has(&monitor->section, "alarm_db") ? "alarm_db" : "warning_db",
                      "alarm_db (%g) cannot be below warning_db (%g); raise alarm_db",
                      change->alarm, change->warning);
}

#define MONITOR(key, type, field) SETTING(key, type, struct monitor_settings, field)

static const struct setting monitor_rows[] = {
    { MONITOR("running_above", REAL, spec.running_above_g), .fallback = "0", .max = 16, .unit = "g",
      .help = "The machine runs while its worst axis's RMS is above this. A stopped machine is "
              "neither learned nor held against its baseline. 0 means that it always runs." },
    { MONITOR("learn", REAL, spec.learn_s), .fallback = "86400", .max = LEARN_MAX_S, .unit = "s",
      .help =
          "So much running makes the first baseline. With 0, only `sensorgw learn` makes one." },
    { MONITOR("warning_db", REAL, spec.limits[0].warning), .fallback = "6", .min = 0.1, .max = 100,
      .unit = "dB", .help = "The change at which a warning begins. 6 dB is twice the amplitude." },
    { MONITOR("alarm_db", REAL, spec.limits[0].alarm), .fallback = "12", .min = 0.1, .max = 100,
      .unit = "dB", .help = "The change at which an alarm begins." },
    { MONITOR("hold", INT, spec.limits[0].hold), .fallback = "5", .min = 1, .max = HOLD_MAX,
      .unit = "readings",
      .help = "A level is entered when more than half of the last so many readings reach it, and "
              "left when none of them does." },
    { MONITOR("capture", REAL, spec.capture_s), .fallback = "10", .max = 60, .unit = "s",
      .help =
          "With a history group, so much of a stream's waveform is kept at each rise of the "
          "alarm, half of it from before the first window that reached the level. 0 keeps none." },
    { MONITOR("limits", LIST, limits), .schema = &limit_schema, .max = LIMITS_MAX,
      .help = "Fixed levels for any channels. They hold from the start, and while the machine is "
              "stopped too." },
    { 0 },
};

const struct schema monitor_schema = {
    .name = "monitor group",
    .size = sizeof(struct monitor_settings),
    .settings = monitor_rows,
    .check = check_monitor,
};

static void add_limit(struct monitor_spec *monitor, const struct limit_settings *limit,
                      const struct device_spec *device)
{
    int found = sink_find_offered(&limit->section, "channel", device, limit->name);
    struct limit_spec spec = limit->spec;

    if (found == ALARM_CHANNEL)
        section_error(&limit->section, "channel",
                      "alarm is what the limits give; name a channel that is measured");
    if (found < 0)
        return;
    spec.channel = (channel_id)found;
    if (!section_has(&limit->section, "hold"))
        spec.hold = monitor->limits[0].hold;
    monitor->limits[monitor->limit_count++] = spec;
}

static void check_without_stream(const struct monitor_settings *monitor)
{
    static const char *const keys[] = { "running_above", "warning_db", "alarm_db" };
    const struct section *section = &monitor->section;

    if (!section_has(section, "limits"))
        section_error(section, NULL,
                      "this monitor has nothing to watch, since the device is not set to stream "
                      "acceleration fast enough to learn; set mode = \"2khz\", or add limits");
    else
        for (size_t i = 0; i < ARRAY_SIZE(keys); i++)
            if (section_has(section, keys[i]))
                section_warning(section, keys[i],
                                "%s has no effect, since the device is not set to stream "
                                "acceleration fast enough; remove it, or set mode = \"2khz\"",
                                keys[i]);
}

void monitor_settings_apply(struct monitor_settings *monitor, struct device_spec *device)
{
    const struct limit_settings *limit;

    device->monitor = &monitor->spec;
    offer_add_monitor(&device->offer);
    SECTION_FOREACH (limit, monitor->limits)
        add_limit(&monitor->spec, limit, device);
    if (!channel_set_has(&device->offer.channels, CHANGE_CHANNEL))
        check_without_stream(monitor);
}
