#include "hold.h"

bool hold_init(struct hold *hold, const struct limit_spec *limit)
{
    assert(limit->hold >= 1 && limit->hold <= HOLD_MAX);
    *hold = (struct hold){ limit, calloc((size_t)limit->hold, sizeof *hold->ring) };
    return hold->ring;
}

void hold_clear(struct hold *hold)
{
    free(TAKE(hold->ring));
}

void hold_reset(struct hold *hold)
{
    *hold = (struct hold){ hold->limit, hold->ring };
}

/* As floats, or a reading of 2.8 would fall short of a limit of 2.8. NAN is never reached. */
static enum alarm_level level_of(const struct limit_spec *limit, float value)
{
    for (enum alarm_level level = LEVEL_ALARM; level > LEVEL_NORMAL; level--) {
        float threshold = (float)limit_threshold(limit, level);

        if (limit_is_lower(limit) ? value <= threshold : value >= threshold)
            return level;
    }
    return LEVEL_NORMAL;
}

void hold_restore(struct hold *hold, struct finding finding)
{
    hold_reset(hold);
    if (isnan(limit_threshold(hold->limit, finding.level)))
        return;
    hold->level = finding.level = MIN(finding.level, level_of(hold->limit, finding.value));
    hold->restored = hold->level;
    finding.limit = hold->limit;
    for (; finding.level > LEVEL_NORMAL; finding.level--)
        hold->findings[finding.level] = finding;
}

static void tally(struct hold *hold, enum alarm_level level, int by)
{
    for (; level > LEVEL_NORMAL; level--)
        hold->reached[level] += by;
}

static void push(struct hold *hold, struct held_reading reading)
{
    size_t size = (size_t)hold->limit->hold;

    if (hold->count == size)
        tally(hold, hold->ring[hold->next].level, -1);
    else
        hold->count++;
    hold->ring[hold->next] = reading;
    hold->next = (hold->next + 1) % size;
    tally(hold, reading.level, 1);
}

static int64_t first_to_reach(const struct hold *hold, enum alarm_level level)
{
    size_t size = (size_t)hold->limit->hold, at = (hold->next + size - hold->count) % size;

    assert(hold->reached[level] > 0);
    while (hold->ring[at].level < level)
        at = (at + 1) % size;
    return hold->ring[at].time_ns;
}

void hold_take(struct hold *hold, struct finding reading, int64_t time_ns)
{
    enum alarm_level reaches = level_of(hold->limit, reading.value);

    push(hold, (struct held_reading){ time_ns, reaches });
    while (hold->level > LEVEL_NORMAL && hold->reached[hold->level] == 0)
        hold->level--;
    hold->restored = MIN(hold->restored, hold->level);
    reading.limit = hold->limit;
    for (reading.level = LEVEL_WARNING; reading.level <= reaches; reading.level++) {
        reading.since_ns = hold->findings[reading.level].since_ns;
        if (reading.level > hold->level && 2 * hold->reached[reading.level] > hold->limit->hold) {
            hold->level = reading.level;
            reading.since_ns = first_to_reach(hold, reading.level);
        }
        hold->findings[reading.level] = reading;
    }
}

void hold_follow_step(struct hold *hold, int64_t step_ns)
{
    for (enum alarm_level level = hold->restored + 1; level <= hold->level; level++)
        hold->findings[level].since_ns += step_ns;
    for (size_t i = 0; i < hold->count; i++)
        hold->ring[i].time_ns += step_ns;
}
