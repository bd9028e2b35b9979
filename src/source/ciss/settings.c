#include "io/file.h"
#include "io/serial.h"
#include "model/vibration.h"
#include "publisher.h"

#include <inttypes.h>

#define EVENTS_PERIOD_MS 100

#define ROW(key, type, field) SETTING(key, type, struct ciss_settings, field)
#define KNOB(key, knob) ROW(key, REAL, task.knobs[knob])
#define QUIRK(key, type, field) SETTING(key, type, struct ciss_quirks, field)
#define FATE(key, field) \
    QUIRK(key, REAL, fate.field), .fallback = "0", .max = FATE_MAX_S, .unit = "s"

static const char *const modes[] = { "stream", "2khz", "aggregate", "events", NULL };
static const char *const sensors[] = { "acc", "mag", "gyro", "environment", "light", NULL };
static const char *const pressure_units[] = { "hPa", "Pa", NULL };

static const struct setting quirk_rows[] = {
    { QUIRK("replay", TEXT, replay), .is_path = true, .min = 1, .max = 4095,
      .help = "A CSV file of x, y and z in g or mg, played over and over as the acceleration." },
    { QUIRK("rate_error", REAL, rate_error_percent), .fallback = "0", .min = -10, .max = 10,
      .unit = "%", .help = "How much faster than it is set to the sensor runs." },
    { QUIRK("noise", REAL, noise_percent), .fallback = "0", .max = 100, .unit = "%",
      .help = "The share of frames that have stray bytes before them." },
    { QUIRK("nack", REAL, nack_percent), .fallback = "0", .max = 100, .unit = "%",
      .help = "The share of commands that are refused as not executed." },
    { QUIRK("failures", REAL, failure_percent), .fallback = "0", .max = 100, .unit = "%",
      .help = "The share of readings that are failure values." },
    { QUIRK("silence_after", REAL, silence_after_s), .fallback = "0", .max = 86400, .unit = "s",
      .help = "Fall silent this long after the last command, until the next. 0 is never." },
    { QUIRK("reset_after", REAL, reset_after_s), .fallback = "0", .max = 86400, .unit = "s",
      .help = "Reset, and so vanish for a moment, this long after each start. 0 is never." },
    { FATE("stop_after", stop_after_s),
      .help = "The machine stops this long after the emulator has started. 0 is never." },
    { FATE("stop_for", stop_for_s), .help = "It runs again after this long. 0 is never." },
    { FATE("unbalance_after", unbalance_after_s),
      .help = "Its vibration at the shaft speed grows by 9 dB after this long. 0 is never." },
    { FATE("bearing_after", bearing_after_s),
      .help = "Its bearing tone grows by 16 dB after this long. 0 is never." },
    { 0 },
};

static void check_quirks(void *settings)
{
    const struct ciss_quirks *quirks = settings;

    if (quirks->replay && access(quirks->replay, R_OK) < 0)
        section_warning(&quirks->section, "replay", "cannot read %s: %s; check the path",
                        quirks->replay, strerror(errno));
    if (quirks->replay && fate_is_set(&quirks->fate))
        section_error(&quirks->section, "replay",
                      "a replay plays as it was recorded; remove it, or the keys that make the "
                      "machine stop or wear");
    if (fate_restarts_unstopped(&quirks->fate))
        section_error(&quirks->section, "stop_for", "the machine never stops; add stop_after");
}

static const struct schema quirks_schema = {
    .name = "emulator",
    .size = sizeof(struct ciss_quirks),
    .settings = quirk_rows,
    .check = check_quirks,
};

const struct setting ciss_setting_rows[] = {
    { KNOB("period_ms", CISS_PERIOD_MS), .fallback = "1000", .min = CISS_PERIOD_MIN_MS,
      .max = CISS_PERIOD_MAX_S * 1000, .unit = "ms",
      .help = "The time between readings of acc, mag and gyro, in stream and events modes. In "
              "events mode the default is 100." },
    { KNOB("env_period", CISS_ENV_PERIOD_S), .fallback = "1", .min = 1, .max = CISS_PERIOD_MAX_S,
      .unit = "s",
      .help = "The time between readings of environment and light, in stream and events modes." },
    { KNOB("range", CISS_RANGE_G), .fallback = "16", .min = 2, .max = 16, .unit = "g",
      .help = "The largest acceleration that is measured: 2, 4, 8 or 16." },
    { KNOB("acc_threshold", CISS_THRESHOLDS), .fallback = "1.5", .max = 16, .unit = "g",
      .help = "In events mode, the acceleration on any axis that makes an event. Gravity counts." },
    { KNOB("gyro_threshold", CISS_THRESHOLDS + 1), .fallback = "50", .max = 2000, .unit = "°/s",
      .help = "In events mode, the angular rate about any axis that makes an event." },
    { KNOB("mag_threshold", CISS_THRESHOLDS + 2), .fallback = "200", .max = 2500, .unit = "µT",
      .help = "In events mode, the magnetic field on any axis that makes an event." },
    { KNOB("temp_threshold", CISS_THRESHOLDS + 3), .fallback = "60", .min = -20, .max = 80,
      .unit = "°C", .help = "In events mode, the temperature that makes an event." },
    { KNOB("humidity_threshold", CISS_THRESHOLDS + 4), .fallback = "80", .min = 20, .max = 90,
      .unit = "%RH", .help = "In events mode, the humidity that makes an event." },
    { KNOB("pressure_threshold", CISS_THRESHOLDS + 5), .fallback = "1050", .min = 300, .max = 1100,
      .unit = "hPa", .help = "In events mode, the air pressure that makes an event." },
    { KNOB("light_threshold", CISS_THRESHOLDS + 6), .fallback = "100", .max = 2112800, .unit = "lx",
      .help = "In events mode, the light that makes an event." },
    { ROW("port", TEXT, device.port), .min = 1, .max = 4095,
      .help = "The serial port, best by its lasting name in /dev/serial/by-id. Required, unless "
              "the device is emulated." },
    { ROW("mode", CHOICE, task.mode), .fallback = "\"stream\"", .choices = modes,
      .help = "stream gives readings of every sensor, 2khz gives acceleration alone at 2000 Hz, "
              "aggregate gives statistics every 2 s, and events gives crossings of thresholds." },
    { ROW("sensors", FLAGS, task.sensors), .choices = sensors,
      .fallback = "[\"acc\", \"mag\", \"gyro\", \"environment\", \"light\"]",
      .help = "The sensors that are on, in stream and events modes. environment is temperature, "
              "humidity and air pressure." },
    { ROW("pressure_threshold_unit", CHOICE, pressure_unit), .fallback = "\"hPa\"",
      .choices = pressure_units,
      .help = "The unit in which pressure_threshold is sent. Older firmware may want Pa." },
    { ROW("ble", BOOL, task.ble),
      .help = "Switch the Bluetooth radio on or off. Without this key it is left as it is." },
    { ROW("set_clock", BOOL, task.set_clock), .fallback = "false",
      .help = "Set the sensor's own clock whenever it is configured. No reading depends on it." },
    { ROW("emulator", GROUP, emulator), .fallback = "{}", .schema = &quirks_schema,
      .help = "How the sensor behaves with emulate = true." },
    { 0 },
};

const char *ciss_task_mode_name(const struct ciss_task *task)
{
    return modes[ciss_task_is_2khz(task) ? CISS_MODE_2KHZ : task->mode];
}

char *ciss_port_path(const struct gateway *gateway, const struct device_settings *settings)
{
    if (!settings->emulate)
        return strdup(settings->port);
    /* Two daemons may share a runtime_dir, but never a state_dir. */
    return text_new("%s/ciss-%016" PRIx64, gateway->runtime_dir,
                    hash_text(hash_text(HASH_SEED, gateway->state_dir), settings->spec.name));
}

static void check_port(struct device_settings *device)
{
    int r;

    if (device->emulate) {
        device->port = NULL;
        return;
    }
    if (section_has(&device->section, "emulator"))
        section_warning(&device->section, "emulator", "emulator is ignored without emulate = true");
    if (!device->port) {
        section_error(&device->section, NULL,
                      "a ciss device needs a port; `sensorgw scan` finds it, or try the gateway "
                      "with emulate = true");
        return;
    }
    r = serial_probe(device->port);
    if (r < 0)
        section_warning(&device->section, "port", "%s", SERIAL_ADVICE(device->port, r));
}

static void refuse_in_mode(const struct section *section, const char *key, const char *mode)
{
    if (section_has(section, key))
        section_error(section, key, "%s has no effect in %s mode; remove it, or change mode", key,
                      mode);
}

/* The two special modes choose their sensors and rates themselves. */
static void settle_mode(struct ciss_task *task, const struct section *section)
{
    if (task->mode == CISS_MODE_2KHZ) {
        task->mode = CISS_MODE_STREAM;
        task->sensors = CISS_SENSOR_BIT(CISS_ACCELEROMETER);
        task->knobs[CISS_PERIOD_MS] = CISS_2KHZ_PERIOD_MS;
    } else if (task->mode == CISS_MODE_EVENTS && !section_has(section, "period_ms")) {
        task->knobs[CISS_PERIOD_MS] = EVENTS_PERIOD_MS;
    }
}

static void check_knobs(const struct ciss_task *task, const struct section *section,
                        const char *mode)
{
    struct ciss_task all_on = *task;

    all_on.sensors = ~0U;
    for (enum ciss_knob knob = 0; knob < CISS_KNOB_COUNT; knob++) {
        const char *key = ciss_setting_rows[knob].key, *fault = ciss_task_fault(task, knob);

        if (!ciss_task_uses(&all_on, knob))
            refuse_in_mode(section, key, mode);
        else if (!ciss_task_uses(task, knob) && section_has(section, key))
            section_error(section, key,
                          "%s has no effect, as its sensor is off; remove it, or add to sensors",
                          key);
        else if (fault)
            section_error(section, key, "%s = %g %s", key, task->knobs[knob], fault);
    }
}

static void make_offer(struct ciss_settings *settings)
{
    const struct ciss_task *task = &settings->task;
    struct offer *offer = &settings->device.spec.offer;
    struct parameter *parameters =
        section_alloc(&settings->device.section, CISS_KNOB_COUNT * sizeof *parameters);

    ciss_publisher_channels(task, &offer->channels);
    offer->expected = offer->channels;
    if (channel_set_has(&offer->channels, CHANNEL(ACC_X, STAT_VALUE)))
        offer->rate_hz = 1000 / task->knobs[CISS_PERIOD_MS];
    if (ciss_task_is_2khz(task))
        offer_add_analysis(offer, true);
    offer->parameters = parameters;
    for (enum ciss_knob knob = 0; parameters && knob < CISS_KNOB_COUNT; knob++) {
        struct parameter parameter = ciss_knobs[knob].parameter;

        parameter.unit = ciss_setting_rows[knob].unit;
        parameter.min = ciss_setting_rows[knob].min;
        parameter.max = ciss_setting_rows[knob].max;
        if (ciss_task_uses(task, knob))
            parameters[offer->parameter_count++] = parameter;
    }
}

void ciss_settings_check(void *checked)
{
    struct ciss_settings *settings = checked;
    const struct section *section = &settings->device.section;
    struct ciss_task *task = &settings->task;
    enum ciss_mode mode = task->mode;

    check_port(&settings->device);
    if (mode == CISS_MODE_2KHZ || mode == CISS_MODE_AGGREGATE)
        refuse_in_mode(section, "sensors", modes[mode]);
    if (mode != CISS_MODE_EVENTS)
        refuse_in_mode(section, "pressure_threshold_unit", modes[mode]);
    if (mode == CISS_MODE_AGGREGATE && task->ble)
        refuse_in_mode(section, "ble", modes[mode]);
    if (task->sensors == 0)
        section_error(section, "sensors", "sensors is empty; name one, or remove it to have all");
    task->switch_ble = section_has(section, "ble");
    task->pressure_in_pa = streq(pressure_units[settings->pressure_unit], "Pa");
    settle_mode(task, section);
    check_knobs(task, section, modes[mode]);
    make_offer(settings);
}
