/* The top of the configuration file, and the settings that every device has. */
#include "monitor_settings.h"
#include "registry.h"

#include <ctype.h>
#include <limits.h>

struct vibration_settings {
    struct section section;
    double window_s;
    struct real_list zone_limits;
    int machine;
};

/* The zones of ISO 10816-3:2009, in mm/s. */
static const char *const machines[] = { "medium-rigid", "medium-flexible", "large-rigid",
                                        "large-flexible", NULL };
static const double machine_limits[][3] = {
    { 1.4, 2.8, 4.5 },
    { 2.3, 4.5, 7.1 },
    { 2.3, 4.5, 7.1 },
    { 3.5, 7.1, 11 },
};

static const double *zone_limits_of(const struct vibration_settings *vibration)
{
    return section_has(&vibration->section, "machine") ? machine_limits[vibration->machine]
                                                       : vibration->zone_limits.items;
}

static void check_vibration(void *settings)
{
    const struct vibration_settings *vibration = settings;
    const double *limits = vibration->zone_limits.items;

    if (vibration->zone_limits.count != 3 || limits[0] >= limits[1] || limits[1] >= limits[2])
        section_error(
            &vibration->section, "zone_limits",
            "zone_limits must be three rising velocities in mm/s, such as [ 1.4, 2.8, 4.5 ]");
    if (section_has(&vibration->section, "machine") &&
        section_has(&vibration->section, "zone_limits"))
        section_error(&vibration->section, "machine",
                      "machine and zone_limits both set the zones; keep one");
}

#define VIBRATION(key, type, field) SETTING(key, type, struct vibration_settings, field)

static const struct setting vibration_settings[] = {
    { VIBRATION("window", REAL, window_s), .fallback = "1.0", .min = 0.5, .max = 10, .unit = "s",
      .help = "Each result covers this much of the signal." },
    { VIBRATION("zone_limits", REALS, zone_limits), .fallback = "[ 1.4, 2.8, 4.5 ]", .min = 0.001,
      .max = 1000, .unit = "mm/s",
      .help = "The three RMS velocities, on the worst axis, at which zones 1, 2 and 3 begin." },
    { VIBRATION("machine", CHOICE, machine), .choices = machines,
      .help = "In place of zone_limits, those of ISO 10816-3:2009 for a machine of 15 to 300 kW "
              "(medium) or more (large), on a rigid or a flexible foundation." },
    { 0 },
};

static const struct schema vibration_schema = {
    .name = "vibration group",
    .size = sizeof(struct vibration_settings),
    .settings = vibration_settings,
    .check = check_vibration,
};

static void check_device(void *settings)
{
    struct device_settings *device = settings;
    struct device_spec *spec = &device->spec;

    if (spec->name[strcspn(spec->name, "/+#")])
        section_error(&device->section, "name",
                      "a name becomes part of topics and file names, so "
                      "it cannot have / + or #; use - or _");
    if (isspace((unsigned char)spec->name[0]) ||
        isspace((unsigned char)strchr(spec->name, '\0')[-1]))
        section_error(&device->section, "name", "this name starts or ends with a space; remove it");
    if (isnan(spec->stale_after_s))
        spec->stale_after_s = 0;
    spec->window_s = device->vibration->window_s;
    memcpy(spec->zone_limits_mms, zone_limits_of(device->vibration), sizeof spec->zone_limits_mms);
    if (device->monitor && !device->section.broken)
        monitor_settings_apply(device->monitor, spec);
}

#define DEVICE(key, type, field) SETTING(key, type, struct device_settings, field)

static const struct setting device_settings[] = {
    { DEVICE("name", TEXT, spec.name), .min = 1, .max = DEVICE_NAME_MAX, .required = true,
      .unique = true, .help = "What outputs, logs and status call this device." },
    { DEVICE("emulate", BOOL, emulate), .fallback = "false",
      .help = "Run an emulator of the device inside the daemon, in place of the real one." },
    { DEVICE("stale_after", REAL, spec.stale_after_s), .min = 0.1, .max = 31536000, .unit = "s",
      .help = "Values are stale once the device's newest is this old. Without it, that is after "
              "three of its reporting periods, and at least 3 s." },
    { DEVICE("vibration", GROUP, vibration), .schema = &vibration_schema, .fallback = "{}",
      .help = "The analysis of acceleration streams of 200 Hz or more. It runs only while an "
              "output or the monitor uses its results." },
    { DEVICE("monitor", GROUP, monitor), .schema = &monitor_schema,
      .help = "Learn how the machine vibrates, and warn when that changes or a limit is reached. "
              "It gives the channels alarm, running and change." },
    { 0 },
};

static const struct schema device_schema = {
    .name = "device",
    .size = sizeof(struct device_settings),
    .settings = device_settings,
    .variant_key = "type",
    .variant = sensor_schema,
    .check = check_device,
};

#define SPOOL(key, type, field) SETTING(key, type, struct spool_settings, field)

static const struct setting spool_settings[] = {
    { SPOOL("max_mb", INT, max_mb), .fallback = "512", .min = 1, .max = 1000000, .unit = "MB",
      .help = "The most disk that the spool and its journal take. When it is full the oldest "
              "messages are dropped." },
    { SPOOL("drain_rate", INT, drain_rate), .fallback = "2000", .min = 10, .max = 1000000,
      .unit = "messages/s",
      .help = "How fast backlogs are sent, all together, on top of 20 times the live rate. It "
              "keeps a drain from overflowing the broker's queues to its subscribers." },
    { 0 },
};

static const struct schema spool_schema = {
    .name = "spool group",
    .size = sizeof(struct spool_settings),
    .settings = spool_settings,
};

static bool share_port(const struct device_settings *a, const struct device_settings *b)
{
    return a->port && b->port && !a->emulate && !b->emulate && streq(a->port, b->port);
}

static void check_settings(void *checked)
{
    const struct settings *settings = checked;
    struct device_settings **devices = (struct device_settings **)settings->devices.items;

    for (size_t i = 0; i < settings->devices.count; i++)
        for (size_t earlier = 0; earlier < i; earlier++)
            if (share_port(devices[i], devices[earlier]))
                section_error(&devices[i]->section, "port",
                              "%s is already the port of \"%s\"; give "
                              "each device its own",
                              devices[i]->port, devices[earlier]->spec.name);
}

#define TOP(key, type, field) SETTING(key, type, struct settings, field)

#define STATE_DIR                                                                                  \
    {                                                                                              \
        TOP("state_dir", TEXT, state_dir),                                                         \
            .fallback = "\"/var/lib/sensorgw\"", .min = 1, .max = PATH_MAX - 512,                  \
            .help = "The folder for the spool, the history, remote changes and datalogger files. " \
                    "Each daemon needs its own. A change takes a restart."                         \
    }

#define CONTROL_SOCKET                                                                           \
    {                                                                                            \
        TOP("control_socket", TEXT, control_socket),                                             \
            .fallback = "\"/run/sensorgw/control\"", .min = 1, .max = PATH_MAX - 512,            \
            .help = "The socket through which sensorgw(1) reaches the daemon. Viewers use this " \
                    "path with "                                                                 \
                    ".view added. A change takes a restart."                                     \
    }

#define OUTPUT_SETTING(id, name, text) \
    { TOP(#name, GROUP, outputs[id]), .schema = &name##_sink.schema, .help = (text) },

static const struct setting top_settings[] = {
    STATE_DIR,
    CONTROL_SOCKET,
    { TOP("batch_ms", INT, batch_ms), .fallback = "50", .min = 0, .max = 200, .unit = "ms",
      .help = "Fast streams are read and sent this often. 0 means at once, which costs several "
              "times the CPU." },
    { TOP("spool", GROUP, spool), .schema = &spool_schema, .fallback = "{}",
      .help = "Where messages wait that a broker has not acknowledged." },
    { TOP("brokers", LIST, brokers), .schema = &broker_schema, .max = 32,
      .help = "The MQTT brokers that devices and outputs use." },
    { TOP("devices", LIST, devices), .schema = &device_schema, .max = 256,
      .help = "The sensors to read." },
    OUTPUTS(OUTPUT_SETTING){ 0 },
};

const struct schema settings_schema = {
    .name = "file",
    .size = sizeof(struct settings),
    .settings = top_settings,
    .check = check_settings,
};

const struct schema socket_schema = {
    .name = "file",
    .size = sizeof(struct settings),
    .settings = (const struct setting[]){ STATE_DIR, CONTROL_SOCKET, { 0 } },
    .ignores_other_keys = true,
};
