#include "alarm.h"

bool alarm_init(struct alarm *alarm, const struct monitor_spec *spec)
{
    *alarm = (struct alarm){ calloc(spec->limit_count, sizeof *alarm->holds) };
    while (alarm->holds && alarm->count < spec->limit_count) {
        if (!hold_init(&alarm->holds[alarm->count], &spec->limits[alarm->count]))
            return false;
        alarm->count++;
    }
    return alarm->holds;
}

void alarm_clear(struct alarm *alarm)
{
    for (size_t i = 0; i < alarm->count; i++)
        hold_clear(&alarm->holds[i]);
    free(alarm->holds);
    *alarm = (struct alarm){ 0 };
}

void alarm_reset(struct alarm *alarm)
{
    for (size_t i = 0; i < alarm->count; i++)
        hold_reset(&alarm->holds[i]);
    *alarm = (struct alarm){ alarm->holds, alarm->count };
}

enum alarm_level alarm_settle(struct alarm *alarm, int64_t time_ns)
{
    enum alarm_level before = alarm->level;

    alarm->level = LEVEL_NORMAL;
    for (size_t i = 0; i < alarm->count; i++)
        alarm->level = MAX(alarm->level, alarm->holds[i].level);
    if (alarm->level == LEVEL_NORMAL && before != LEVEL_NORMAL)
        alarm->normal_ns = time_ns;
    alarm->newest_ns = time_ns;
    return before;
}

struct finding alarm_finding(const struct alarm *alarm)
{
    struct finding worst = { LEVEL_NORMAL, alarm->normal_ns };

    for (const struct hold *hold = alarm->holds; hold < alarm->holds + alarm->count; hold++) {
        const struct finding *found = &hold->findings[hold->level];

        if (hold->level > worst.level ||
            (hold->level == worst.level && worst.limit && found->since_ns < worst.since_ns))
            worst = *found;
    }
    return worst;
}

void alarm_follow_step(struct alarm *alarm, int64_t step_ns)
{
    for (size_t i = 0; i < alarm->count; i++)
        hold_follow_step(&alarm->holds[i], step_ns);
    if (alarm->normal_ns)
        alarm->normal_ns += step_ns;
}

const char *alarm_level_name(enum alarm_level level)
{
    static const char *const names[LEVEL_COUNT] = { "normal", "warning", "alarm" };

    return names[level];
}

static void format_band(char text[FINDING_TEXT_SIZE], const struct finding *finding)
{
    snprintf(text, FINDING_TEXT_SIZE, "the %c axis at %d to %d Hz is %.1f dB %s its baseline",
             "xyz"[finding->axis], band_edges_hz[finding->band], band_edges_hz[finding->band + 1],
             fabsf(finding->value), finding -> value < 0 ? "below" : "above");
}

static void format_limit(char text[FINDING_TEXT_SIZE], const struct finding *finding)
{
    const struct limit_spec *limit = finding->limit;
    struct channel_info info = channel_describe(limit->channel);
    double threshold = limit_threshold(limit, finding->level);

    snprintf(text, FINDING_TEXT_SIZE, "%s is %.*f%s%s, %.*f %s its %s limit of %.7g",
             CHANNEL_NAME(limit->channel), info.decimals, finding->value, *info.unit ? " " : "",
             info.unit, info.decimals, fabs(finding->value - threshold),
             limit_is_lower(limit) ? "under" : "over", alarm_level_name(finding->level), threshold);
}

char *finding_format(char text[FINDING_TEXT_SIZE], const struct finding *finding)
{
    assert(finding->level > LEVEL_NORMAL);
    (finding->limit->channel == CHANGE_CHANNEL ? format_band : format_limit)(text, finding);
    return text;
}
