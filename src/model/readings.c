#include "readings.h"

#define STALE_AFTER_MIN (3 * SEC)
/* A stray failure is no fault. This is just short of a second, so that two rows at 1 Hz span it. */
#define FAILING_AFTER (900 * MSEC)

int64_t readings_stale_after(const struct readings *readings)
{
    if (readings->spec->stale_after_s > 0)
        return seconds_to_ns(readings->spec->stale_after_s);
    return MAX(STALE_PERIODS * readings->period_ns, STALE_AFTER_MIN);
}

int64_t readings_silent_after(const struct readings *readings)
{
    int64_t quiet_ns = readings->spec->stale_after_s > 0 ? 0 : readings->quiet_ns;

    return MAX(readings_stale_after(readings), STALE_PERIODS * quiet_ns);
}

/* A slow channel of a lively device lasts for three of its own periods. */
static int64_t life_of(const struct readings *readings, int64_t report_ns)
{
    return MAX(readings_stale_after(readings), STALE_PERIODS * report_ns);
}

static bool is_silent(const struct readings *readings, int64_t now_ns)
{
    return !readings->alive || now_ns - readings->newest_ns > readings_silent_after(readings);
}

static bool is_stale(const struct readings *readings, const struct latest *latest, int64_t now_ns)
{
    return latest->expired || is_silent(readings, now_ns) ||
           now_ns - latest->mono_ns > life_of(readings, latest->report_ns);
}

void readings_expire(struct readings *readings)
{
    readings->alive = false;
}

/* Call this before anything that could make an old value look younger or last longer. */
static void keep_stale(struct readings *readings, int64_t now_ns)
{
    readings->alive = !is_silent(readings, now_ns);
    for (struct latest *latest = readings->latest; latest < readings->latest + CHANNEL_COUNT;
         latest++)
        if (latest->serial)
            latest->expired = is_stale(readings, latest, now_ns);
}

/* Whether `row` is older than the reading that `latest` holds. */
static bool is_history(const struct readings *readings, const struct latest *latest,
                       const struct latest *row, struct instant now)
{
    int64_t life_ns = life_of(readings, row->report_ns);
    /* A date far ahead is a wrong clock's, and must not keep out a row that is recent. */
    bool misdated = latest->utc_ns - now.utc_ns > life_ns && now.mono_ns - row->mono_ns <= life_ns;

    /* Older on one clock alone is a clock step or jitter, not history. */
    return latest->serial && !misdated && row->utc_ns < latest->utc_ns &&
           row->mono_ns < latest->mono_ns;
}

static int64_t failed_for(const struct readings *readings, const struct latest *before,
                          const struct latest *row, int64_t block_ns)
{
    /* Nothing speaks for a sensor that begins with a failure. */
    if (!before->serial || is_stale(readings, before, row->arrived_ns))
        return row->derived ? 0 : FAILING_AFTER;
    return before->good ? block_ns : before->failed_for_ns + row->mono_ns - before->mono_ns;
}

static void replace(struct readings *readings, struct latest *latest, struct latest row,
                    int64_t block_ns)
{
    if (!row.good)
        row.failed_for_ns = failed_for(readings, latest, &row, block_ns);
    readings->bad_channels += !row.good;
    readings->bad_channels -= latest->serial && !latest->good;
    *latest = row;
}

bool readings_take(struct readings *readings, const struct block *block, bool derived,
                   struct instant now)
{
    int64_t utc_ns = block_row_time(block, block->rows - 1), age_ns = MAX(now.utc_ns - utc_ns, 0);
    struct latest row = {
        .derived = derived,
        .utc_ns = utc_ns,
        .mono_ns = now.mono_ns - age_ns,
        .arrived_ns = now.mono_ns,
        .report_ns = seconds_to_ns(block->report_s),
        .serial = ++readings->serial,
    };
    bool newest = false, recent = age_ns <= readings_silent_after(readings);

    if (recent && is_silent(readings, now.mono_ns))
        keep_stale(readings, now.mono_ns);
    for (size_t column = 0; column < block->channel_count; column++) {
        struct latest *latest = &readings->latest[block->channels[column]];

        if (is_history(readings, latest, &row, now))
            continue;
        row.value = block_value(block, block->rows - 1, column);
        row.good = block_is_good(block, column);
        replace(readings, latest, row, utc_ns - block->time_ns);
        newest = true;
    }
    readings->newest_ns = row.serial == 1 ? row.mono_ns : MAX(readings->newest_ns, row.mono_ns);
    readings->alive |= newest && recent;
    return !newest || age_ns > life_of(readings, row.report_ns);
}

bool readings_took_last(const struct readings *readings, channel_id channel)
{
    return readings->latest[channel].serial == readings->serial;
}

void readings_forget(struct readings *readings, channel_id channel)
{
    replace(readings, &readings->latest[channel], (struct latest){ .good = true }, 0);
}

void readings_set_pace(struct readings *readings, int64_t period_ns, int64_t quiet_ns,
                       int64_t now_ns)
{
    if (period_ns > readings->period_ns || quiet_ns > readings->quiet_ns)
        keep_stale(readings, now_ns);
    readings->period_ns = period_ns;
    readings->quiet_ns = quiet_ns;
}

void readings_announce(struct readings *readings, channel_id channel, int64_t report_ns,
                       int64_t as_of_ns)
{
    struct latest *latest = &readings->latest[channel];

    if (latest->serial && !is_stale(readings, latest, as_of_ns))
        latest->report_ns = MAX(latest->report_ns, report_ns);
}

/* A time that the host gave moves with its clock. One that the sensor gave has another age now. */
void readings_follow_step(struct readings *readings, int64_t step_ns, struct instant now)
{
    int64_t newest_ns = INT64_MIN;

    keep_stale(readings, now.mono_ns);
    for (struct latest *latest = readings->latest; latest < readings->latest + CHANNEL_COUNT;
         latest++) {
        if (!latest->serial)
            continue;
        if (readings->spec->offer.has_own_clock)
            latest->mono_ns = MIN(latest->arrived_ns, now.mono_ns - (now.utc_ns - latest->utc_ns));
        else
            latest->utc_ns += step_ns;
        readings->newest_ns = newest_ns = MAX(newest_ns, latest->mono_ns);
    }
}

struct reading readings_get(const struct readings *readings, channel_id channel, int64_t now_ns)
{
    const struct latest *latest = &readings->latest[channel];
    enum quality measured = latest->good ? QUALITY_GOOD : QUALITY_BAD;

    if (!latest->serial)
        return (struct reading){ .quality = QUALITY_NONE };
    return (struct reading){
        .quality = is_stale(readings, latest, now_ns) ? QUALITY_STALE : measured,
        .value = latest->value,
        .time_ns = latest->utc_ns,
        .age_ns = now_ns - latest->mono_ns,
        .serial = latest->serial,
    };
}

bool readings_is_failing(const struct readings *readings, channel_id channel, int64_t now_ns)
{
    const struct latest *latest = &readings->latest[channel];
    /* Chance gives two failures in a row, and one lost sample can spoil two windows. */
    int64_t patience_ns = MAX(FAILING_AFTER, 2 * latest->report_ns);

    return latest->failed_for_ns >= patience_ns && !is_stale(readings, latest, now_ns);
}

static bool measures_nothing(const struct readings *readings, int64_t now_ns)
{
    bool failing = false;

    for (channel_id channel = 0; channel < CHANNEL_COUNT; channel++) {
        const struct latest *latest = &readings->latest[channel];

        if (!latest->serial || latest->derived || is_stale(readings, latest, now_ns) ||
            channel_set_has(&readings->spec->offer.vitals, channel))
            continue;
        if (latest->failed_for_ns < FAILING_AFTER)
            return false;
        failing = true;
    }
    return failing;
}

enum quality readings_quality(const struct readings *readings, int64_t now_ns)
{
    if (!readings->serial)
        return QUALITY_NONE;
    if (is_silent(readings, now_ns))
        return QUALITY_STALE;
    return readings->bad_channels && measures_nothing(readings, now_ns) ? QUALITY_BAD
                                                                        : QUALITY_GOOD;
}
