#include "ledger.h"

#define TICK_MIN (95 * MSEC)

/* The remainders by two neighbouring bases tell a number below their product. */
#define NUMBER_SPAN ((uint64_t)NUMBER_BASE * (NUMBER_BASE + 1))

/* A tick is never 0, which has no level in dB, and is what an empty register holds. */
static int z_of(uint32_t tick)
{
    return (int)(tick % NUMBER_BASE) + 1;
}

struct row ledger_add(struct sensor *sensor, int64_t measured_ns, int64_t stamp_ns)
{
    uint64_t number = sensor->end++;

    if (measured_ns - sensor->ticked_ns >= TICK_MIN) {
        sensor->tick++;
        sensor->ticked_ns = measured_ns;
    }
    *(struct sample *)bytes_extend(&sensor->samples, sizeof(struct sample)) =
        (struct sample){ measured_ns, stamp_ns, .tick = sensor->tick };
    return (struct row){ (int)(number % NUMBER_BASE), (int)(number % (NUMBER_BASE + 1)),
                         z_of(sensor->tick) };
}

void ledger_forget_before(struct sensor *sensor, int64_t measured_ns)
{
    while (sensor->first < sensor->end &&
           ledger_at(sensor, sensor->first)->measured_ns < measured_ns) {
        bytes_drop(&sensor->samples, sizeof(struct sample));
        sensor->first++;
    }
}

int ledger_z(const struct sample *sample)
{
    return z_of(sample->tick);
}

bool ledger_find_row(const struct sensor *sensor, struct row row, uint64_t *number)
{
    uint64_t laps = (uint64_t)(row.x - row.y + NUMBER_BASE + 1) % (NUMBER_BASE + 1);
    uint64_t remainder = laps * NUMBER_BASE + (uint64_t)row.x;
    uint64_t age = (sensor->end - 1 + NUMBER_SPAN - remainder) % NUMBER_SPAN;

    *number = sensor->end - 1 - age;
    return age < sensor->end - sensor->first && z_of(ledger_at(sensor, *number)->tick) == row.z;
}

static uint64_t first_from(const struct sensor *sensor, uint32_t tick, int64_t measured_ns)
{
    uint64_t low = sensor->first, high = sensor->end;

    while (low < high) {
        uint64_t middle = (low + high) / 2;
        const struct sample *sample = ledger_at(sensor, middle);

        if (sample->tick < tick || sample->measured_ns < measured_ns)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

uint64_t ledger_first_at(const struct sensor *sensor, int64_t measured_ns)
{
    return first_from(sensor, 0, measured_ns);
}

bool ledger_find_tick(const struct sensor *sensor, int z, uint64_t *first, uint64_t *last)
{
    uint32_t tick = sensor->tick - (uint32_t)(z_of(sensor->tick) - z + NUMBER_BASE) % NUMBER_BASE;

    *first = first_from(sensor, tick, 0);
    *last = first_from(sensor, tick + 1, 0) - 1;
    return z_of(tick) == z && *first < *last + 1;
}

#define KEPT_FOREACH(sample, sensor, from, count)                          \
    for (uint64_t number_ = (count) ? MAX(from, (sensor)->first) : (from); \
         number_ < (from) + (count) && ((sample) = ledger_at(sensor, number_)); number_++)

void ledger_owe(struct sensor *sensor, uint64_t first, uint64_t count)
{
    struct sample *sample;

    KEPT_FOREACH (sample, sensor, first, count)
        sample->is_owed = !sample->has_failed;
}

void ledger_offer(struct sensor *sensor, uint64_t first, uint64_t count)
{
    struct sample *sample;

    KEPT_FOREACH (sample, sensor, first, count)
        if (!sample->offered_ns)
            sample->offered_ns = now();
}

void ledger_take(struct sensor *sensor, uint64_t first, uint64_t count, int64_t taken_ns)
{
    struct sample *sample;

    KEPT_FOREACH (sample, sensor, first, count)
        if (!sample->taken_ns)
            sample->taken_ns = taken_ns;
}
