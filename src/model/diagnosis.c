/* From a device's readings and symptoms to the one problem that a person should hear of first. */
#include "device.h"
#include "model/health.h"
#include "monitor/verdict.h"
#include "zone.h"

#include <stdarg.h>

enum { NAMES_MAX = 4, NAMES_SIZE = (NAMES_MAX + 1) * CHANNEL_NAME_SIZE };

struct examination {
    struct device *device;
    int64_t now_ns;
    struct diagnosis found;
    bool is_for_monitor; /* the channels in question are the monitor's, not the outputs' */
};

/* Returns true, for a rule to return. */
PRINTF_LIKE(2, 3) static bool conclude(struct examination *exam, const char *format, ...)
{
    char *text = exam->device->diagnosis;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof exam->device->diagnosis, format, arguments);
    va_end(arguments);
    exam->found.problem = text;
    exam->found.gist_size = strlen(text);
    return true;
}

typedef bool channel_test(const struct examination *exam, channel_id channel);

/* List the first few channels that pass `test`. Returns whether there is any. */
static bool list_channels(const struct examination *exam, channel_test *test,
                          char names[NAMES_SIZE])
{
    size_t count = 0, size = 0;

    for (channel_id channel = 0; channel < CHANNEL_COUNT && count <= NAMES_MAX; channel++) {
        if (!test(exam, channel))
            continue;
        size += (size_t)snprintf(names + size, NAMES_SIZE - size, "%s%s", count ? ", " : "",
                                 count < NAMES_MAX ? CHANNEL_NAME(channel) : "and more");
        count++;
    }
    return count > 0;
}

/* Faults */

static bool has_failed(struct examination *exam)
{
    return exam->found.quality == QUALITY_BAD &&
           conclude(exam, "the sensor sends only failure values; switch it off and on, and "
                          "replace it if this lasts");
}

static bool is_cut_off(struct examination *exam)
{
    const struct symptoms *symptoms = &exam->device->symptoms;

    if (!symptoms->outage[0])
        return false;
    conclude(exam, "%s", symptoms->outage);
    exam->found.gist_size = MIN(exam->found.gist_size, symptoms->outage_gist_size);
    return true;
}

static bool has_problem(struct examination *exam)
{
    const char *problem = exam->device->symptoms.problem;

    return problem[0] && conclude(exam, "%s", problem);
}

/* Its clock no longer explains a device that has since missed its reports. */
static bool has_wrong_clock(struct examination *exam)
{
    struct device *device = exam->device;
    const struct clock_watch *clock = &device->symptoms.clock;
    int64_t patience_ns =
        MAX(readings_silent_after(&device->readings), STALE_PERIODS * clock->pause_ns);
    bool ahead = clock->error_ns > 0;
    size_t size;

    if (!clock->error_ns || exam->now_ns - clock->heard_ns > patience_ns)
        return false;
    conclude(exam, "its clock is about %.0f s %s this gateway's, so its data %s; %s",
             ns_to_seconds(llabs(clock->error_ns)), ahead ? "ahead of" : "behind",
             ahead ? "is dated in the future" : "counts as old", device->spec->offer.clock_advice);
    size = exam->found.gist_size;
    if (device->hub->clock_adrift)
        snprintf(device->diagnosis + size, sizeof device->diagnosis - size,
                 "; this gateway's own clock is not synchronised");
    return true;
}

static bool is_failing(const struct examination *exam, channel_id channel)
{
    const struct readings *readings = &exam->device->readings;

    return !readings->latest[channel].derived &&
           readings_is_failing(readings, channel, exam->now_ns);
}

static bool has_failed_in_part(struct examination *exam)
{
    char names[NAMES_SIZE];

    return exam->device->readings.bad_channels && list_channels(exam, is_failing, names) &&
           conclude(exam,
                    "the sensor sends only failure values for %s; switch it off and on, and "
                    "replace it if this lasts",
                    names);
}

/* Silence */

static bool is_silent(struct examination *exam)
{
    const struct device *device = exam->device;
    const struct symptoms *symptoms = &device->symptoms;

    if (exam->found.quality == QUALITY_GOOD || !symptoms->silence[0] ||
        exam->now_ns < symptoms->silence_from_ns)
        return false;
    if (device->spec->offer.has_own_clock && symptoms->late_ns > symptoms->retained_until_ns &&
        exam->now_ns - symptoms->late_ns <= readings_silent_after(&device->readings))
        return conclude(exam,
                        "its data is old when it comes: it is catching up, or its clock is "
                        "behind; if this lasts, %s",
                        device->spec->offer.clock_advice);
    return conclude(exam, "%s", symptoms->silence);
}

/* Channels that an output or the monitor names */

static bool is_current(const struct examination *exam, channel_id channel)
{
    enum quality quality = device_read(exam->device, channel, exam->now_ns).quality;

    return quality == QUALITY_GOOD || quality == QUALITY_BAD;
}

static bool has_limit(const struct device *device, channel_id channel)
{
    const struct monitor_spec *monitor = device->spec->monitor;

    for (size_t i = 1; monitor && i < monitor->limit_count; i++)
        if (monitor->limits[i].channel == channel)
            return true;
    return false;
}

/* A monitor with no limits has nothing but `change` to go by. */
static bool is_named(const struct examination *exam, channel_id channel)
{
    const struct monitor_spec *monitor = exam->device->spec->monitor;

    if (!exam->is_for_monitor)
        return channel_set_has(&exam->device->named, channel) && channel != ALARM_CHANNEL;
    return has_limit(exam->device, channel) ||
           (monitor && channel == CHANGE_CHANNEL &&
            (monitor->limit_count == 1 || verdict_needs_stream(exam->device)));
}

static const char *namer(const struct examination *exam)
{
    return exam->is_for_monitor ? "the monitor needs" : "an output names";
}

static bool comes_unanalysed(const struct channel_set *supply, channel_id channel)
{
    return channel_set_has(supply, channel) || zone_comes_of(supply, channel) ||
           (channel == RUNNING_CHANNEL && axes_are_among(supply, CHANNEL(ACC_X, STAT_RMS)));
}

static bool is_lacking(const struct examination *exam, channel_id channel)
{
    const struct channel_set *supply = &exam->device->symptoms.supply;

    return is_named(exam, channel) && !comes_unanalysed(supply, channel) &&
           !is_current(exam, channel);
}

static bool is_unsent(const struct examination *exam, channel_id channel)
{
    return is_lacking(exam, channel) && !figure_comes_of(&exam->device->symptoms.supply, channel);
}

static bool lacks_channels(struct examination *exam)
{
    const char *why = exam->device->symptoms.supply_limit;
    char names[NAMES_SIZE];

    return why && exam->found.quality != QUALITY_STALE && list_channels(exam, is_unsent, names) &&
           conclude(exam, "%s %s, which cannot come: %s", namer(exam), names, why);
}

static bool has_acceleration(const struct examination *exam)
{
    return is_current(exam, CHANNEL(ACC_X, STAT_VALUE)) ||
           is_current(exam, CHANNEL(ACC_Y, STAT_VALUE)) ||
           is_current(exam, CHANNEL(ACC_Z, STAT_VALUE));
}

/* All else that is lacking has been found unsent by now, so these are vibration figures. */
static bool is_too_slow(struct examination *exam)
{
    const struct device *device = exam->device;
    char names[NAMES_SIZE];

    return device->symptoms.supply_limit && device->rate_hz < VIBRATION_RATE_MIN_HZ &&
           has_acceleration(exam) && list_channels(exam, is_lacking, names) &&
           conclude(exam,
                    "%s %s, which cannot come: vibration figures need a stream of "
                    "%d Hz or more; raise the sensor's rate",
                    namer(exam), names, VIBRATION_RATE_MIN_HZ);
}

static bool is_spoilt(const struct examination *exam, channel_id channel)
{
    /* Before there is a baseline, `running` shows what would become of `change`. */
    channel_id witness = channel == CHANGE_CHANNEL ? RUNNING_CHANNEL : channel;

    return is_named(exam, channel) &&
           readings_is_failing(&exam->device->readings, witness, exam->now_ns);
}

static bool has_no_whole_window(struct examination *exam)
{
    char names[NAMES_SIZE];

    return exam->device->readings.bad_channels && list_channels(exam, is_spoilt, names) &&
           conclude(exam,
                    "%s %s, which cannot come: every window has failed or missing "
                    "samples; check the sensor and its link, or shorten vibration.window",
                    namer(exam), names);
}

static bool cannot_serve(struct examination *exam)
{
    return lacks_channels(exam) || is_too_slow(exam) || has_no_whole_window(exam);
}

static bool cannot_monitor(struct examination *exam)
{
    exam->is_for_monitor = true;
    return exam->device->monitor && cannot_serve(exam);
}

static const char *axes_text(const struct bands *bands)
{
    static const char *const texts[] = { "",  "x",       "y",       "x and y",
                                         "z", "x and z", "y and z", "3 axes" };

    return texts[bands->axis_bits];
}

static bool has_unsuited_baseline(struct examination *exam)
{
    const struct monitor *monitor = exam->device->monitor;
    const struct bands *was, *is;

    if (!monitor || device_monitor(exam->device, exam->now_ns).state != MONITOR_UNSUITED)
        return false;
    was = &monitor->baseline.top;
    is = &monitor->bands;
    return conclude(exam,
                    "change is not watched: the baseline is of %s at %g Hz in windows of %g s, and "
                    "the stream has %s at %g Hz and %g s; change that back, or make a new baseline "
                    "with sensorgw learn",
                    axes_text(was), was->rate_hz, was->window_s, axes_text(is), is->rate_hz,
                    is->window_s);
}

struct diagnosis device_diagnose(struct device *device, int64_t now_ns)
{
    /* The first that applies is the problem. */
    static const struct {
        bool (*applies)(struct examination *exam);
        bool is_fault;
    } rules[] = {
        { has_failed, true },         { is_cut_off, true },
        { has_problem, true },        { has_wrong_clock, true },
        { has_failed_in_part, true }, { is_silent, false },
        { cannot_serve, false },      { has_unsuited_baseline, false },
        { cannot_monitor, false },
    };
    struct examination exam = { device, now_ns, { readings_quality(&device->readings, now_ns) } };

    for (size_t i = 0; i < ARRAY_SIZE(rules) && !exam.found.problem; i++)
        exam.found.is_fault = rules[i].applies(&exam) && rules[i].is_fault;
    return exam.found;
}

bool device_review(struct device *device, int64_t now_ns, struct diagnosis *diagnosis)
{
    uint64_t before = device->reviewed, state;

    *diagnosis = device_diagnose(device, now_ns);
    state = hash_text(HASH_SEED, device_state_name(diagnosis->quality));
    if (diagnosis->problem)
        device->reviewed = hash_bytes(state, diagnosis->problem, diagnosis->gist_size);
    else if (diagnosis->quality == QUALITY_GOOD)
        device->reviewed = state;
    return device->reviewed != before;
}

const char *device_state_name(enum quality quality)
{
    static const char *const names[] = {
        [QUALITY_GOOD] = "good",
        [QUALITY_STALE] = "stale",
        [QUALITY_BAD] = "bad",
        [QUALITY_NONE] = "waiting",
    };

    return names[quality];
}
