/* From each row of a block to the monitor's channels. */
#include "../device.h"
#include "../zone.h"
#include "baseline.h"
#include "verdict.h"

/* A limit on a waveform is judged at every row, but gives `alarm` a row only when that is news. */
#define EVERY_ROW_FROM_S 0.1
/* Older rows that are further apart than this, and than three reports, are another story. */
#define PAST_PAUSE_MIN (60 * SEC)
/* A reading that is further ahead of live rows than this was dated by a wrong clock. */
#define OVERTAKING_MAX (10 * SEC)

/* One row at work. A value is NAN if it has failed. */
struct hearing {
    const struct publication *publication;
    const struct evidence *evidence;
    struct device *device;
    struct monitor *monitor;
    struct alarm *alarm;
    struct axis_columns accelerations, velocities;
    bool is_stale; /* so were the rows on arrival, and the present says nothing of them */

    size_t row;
    int64_t time_ns;
    float running;
    bool has_change, has_failure;
    struct band_excess change;
};

static void publish_value(const struct hearing *hearing, channel_id channel, float value)
{
    struct block block = *hearing->evidence->block;
    uint8_t quality = isnan(value) ? QUALITY_BAD : QUALITY_GOOD;

    block.channel_count = block.rows = 1;
    block.channels = &channel;
    block.quality = &quality;
    block.values = &value;
    block.time_ns = hearing->time_ns;
    block.gap &= hearing->row == 0;
    publication_deliver(hearing->publication, &block, true);
}

static void find_running(struct hearing *hearing)
{
    double rms_g = axes_worst(&hearing->accelerations, hearing->evidence->block, hearing->row);
    double above_g = hearing->monitor->spec->running_above_g;

    hearing->running = isnan(rms_g) ? NAN : (float)(above_g == 0 || rms_g > above_g);
    publish_value(hearing, RUNNING_CHANNEL, hearing->running);
}

static void learn(const struct hearing *hearing)
{
    struct baseline *baseline = &hearing->monitor->baseline;
    const struct bands *bands = hearing->evidence->bands;
    double first_s = hearing->monitor->spec->learn_s;
    struct event event = { EVENT_LEARNING, .device = hearing->device, .time_ns = hearing->time_ns };
    enum learning_step step =
        baseline_learn(baseline, first_s, bands, hearing->time_ns, hearing->evidence->is_past);

    hearing->monitor->has_learned |= step == LEARNING_DONE;
    if (step == LEARNING_DONE)
        hub_announce(hearing->device->hub, event,
                     "learning is done: the baseline stands for %.0f s of running",
                     baseline->total_s);
    else if (step == LEARNING_BEGUN_AGAIN)
        hub_announce(
            hearing->device->hub, event,
            "learning begins again, since the rate, window or axes have changed: now %g Hz "
            "in windows of %g s",
            bands->rate_hz, bands->window_s);
    else if (step == LEARNING_BEGUN && baseline->ordered_s == 0)
        hub_announce(hearing->device->hub, event, "learning a baseline from %g s of running",
                     first_s);
}

/* A baseline that is being widened takes the window first, since that is said to be normal. */
static void find_change(struct hearing *hearing)
{
    struct monitor *monitor = hearing->monitor;
    const struct bands *bands = hearing->evidence->bands;

    hearing->has_change = monitor->baseline.is_ready;
    hearing->has_failure = !bands->axis_bits;
    if (bands->axis_bits && !hearing->evidence->is_past)
        monitor->bands = *bands;
    if (bands->axis_bits && hearing->running == 1)
        learn(hearing);
    if (!hearing->has_change)
        return;
    if (!bands->axis_bits || baseline_is_unsuited(&monitor->baseline, bands))
        hearing->change.db = NAN;
    else if (hearing->running == 1)
        hearing->change = bands_compare(bands, &monitor->baseline.top);
    publish_value(hearing, CHANGE_CHANNEL, hearing->change.db);
}

/* Whether the row has a reading of `channel`, as it came or as it is derived. */
static bool find_value(const struct hearing *hearing, channel_id channel, float *value)
{
    const struct block *block = hearing->evidence->block;
    int column = block_column(block, channel);

    if (column >= 0)
        *value = block_is_good(block, column) ? block_value(block, hearing->row, column) : NAN;
    else if (channel == CHANGE_CHANNEL && hearing->has_change)
        *value = hearing->change.db;
    else if (channel == RUNNING_CHANNEL && hearing->accelerations.count)
        *value = hearing->running;
    else if (channel == VELOCITY_CHANNEL && hearing->velocities.count)
        *value = (float)axes_worst(&hearing->velocities, block, hearing->row);
    else if (channel == ZONE_CHANNEL && hearing->velocities.count)
        *value = (float)zone_of(hearing->device->spec,
                                axes_worst(&hearing->velocities, block, hearing->row));
    else
        return false;
    return true;
}

/* Returns whether any limit had a reading. */
static bool apply_limits(struct hearing *hearing)
{
    struct alarm *alarm = hearing->alarm;
    struct finding reading = { .axis = hearing->change.axis, .band = hearing->change.band };
    bool any = false;

    for (struct hold *hold = alarm->holds; hold < alarm->holds + alarm->count; hold++) {
        if (!find_value(hearing, hold->limit->channel, &reading.value))
            continue;
        any = true;
        if (isnan(reading.value))
            hearing->has_failure = true;
        else
            hold_take(hold, reading, hearing->time_ns);
    }
    return any;
}

static bool continues_the_past(const struct hearing *hearing)
{
    int64_t pause_ns = hearing->time_ns - hearing->alarm->newest_ns;
    int64_t report_ns = seconds_to_ns(hearing->evidence->block->report_s);

    return pause_ns >= 0 && pause_ns <= MAX(PAST_PAUSE_MIN, STALE_PERIODS * report_ns);
}

static enum quality alarm_quality(const struct hearing *hearing)
{
    int64_t now_ns = hearing->publication->now.mono_ns;
    enum quality quality = hearing->has_failure ? QUALITY_BAD : QUALITY_GOOD;

    if (hearing->is_stale || hearing->evidence->is_past)
        return quality;
    /* While nothing is learned, a bad window is in no limit's reading. */
    if (!verdict_doubt(hearing->device, now_ns) && hearing->alarm->level == LEVEL_NORMAL)
        return quality;
    return verdict_quality(hearing->device, now_ns);
}

/* Whether another channel's live row has dated the alarm later than this one would. */
static bool is_overtaken(const struct hearing *hearing)
{
    const struct latest *said = &hearing->device->readings.latest[ALARM_CHANNEL];

    return said->serial && said->utc_ns >= hearing->time_ns &&
           said->utc_ns - hearing->time_ns < OVERTAKING_MAX;
}

/* Returns whether the row bears on the alarm. */
static bool hear_row(struct hearing *hearing)
{
    const struct evidence *evidence = hearing->evidence;
    const struct block *block = evidence->block;
    bool is_news;

    if (hearing->accelerations.count)
        find_running(hearing);
    if (evidence->bands)
        find_change(hearing);
    if (!apply_limits(hearing) && !evidence->bands)
        return false;
    is_news = verdict_settle(hearing->device, hearing->alarm, hearing->time_ns, false);
    if ((is_news || hearing->row + 1 == block->rows || block->period_s >= EVERY_ROW_FROM_S) &&
        (evidence->is_late || !is_overtaken(hearing)))
        verdict_publish(hearing->publication, hearing->alarm->level, alarm_quality(hearing),
                        hearing->time_ns, block->report_s);
    return true;
}

static bool is_concerned(const struct hearing *hearing)
{
    const struct monitor_spec *spec = hearing->monitor->spec;
    float value;

    for (size_t i = 0; i < spec->limit_count; i++)
        if (find_value(hearing, spec->limits[i].channel, &value))
            return true;
    return hearing->accelerations.count;
}

void monitor_take(const struct publication *publication, const struct evidence *evidence)
{
    struct device *device = publication->device;
    const struct block *block = evidence->block;
    struct reading newest =
        readings_get(&device->readings, block->channels[0], publication->now.mono_ns);
    struct hearing hearing = {
        publication,
        evidence,
        device,
        device->monitor,
        evidence->is_past ? &device->monitor->past : &device->monitor->present,
        axes_find(block, CHANNEL(ACC_X, STAT_RMS)),
        axes_find(block, CHANNEL(VEL_X, STAT_RMS)),
        .is_stale = newest.quality == QUALITY_STALE,
        .time_ns = block->time_ns,
    };
    bool was_judged = false;

    if (!is_concerned(&hearing))
        return;
    if (evidence->is_past && !continues_the_past(&hearing))
        alarm_reset(hearing.alarm);
    for (; hearing.row < block->rows; hearing.row++) {
        hearing.time_ns = block_row_time(block, hearing.row);
        was_judged = hear_row(&hearing);
    }
    /* The reading is to be the present's: the last row's, unless that is past or overtaken. */
    if (was_judged && evidence->is_past == readings_took_last(&device->readings, ALARM_CHANNEL))
        verdict_restate(device, publication->now);
}
