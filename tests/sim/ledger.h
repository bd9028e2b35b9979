/*
 * Every sample that a sensor has measured, and what became of it.
 *
 * A row says its own number in X and Y. Z holds a tick, which goes up at most ten times a second,
 * so that an output that thins one channel still tells which moment it shows.
 */
#pragma once

#include "bytes.h"
#include "world.h"

enum { NUMBER_BASE = 15000 }; /* in mg, within a CISS's range */

struct sample {
    int64_t measured_ns;
    int64_t stamp_ns;   /* UTC by the sensor's own clock, or else the truth */
    int64_t offered_ns; /* when the gateway could first have had it, or 0 */
    int64_t taken_ns;   /* when it read or acknowledged it, or 0 */
    uint32_t tick;
    uint8_t delivered, refused; /* a bit for each feed */
    bool is_owed, has_failed;
};

struct sensor {
    const struct sensor_kind *kind;
    char name[8];
    const char *channel;   /* that has the tick */
    bool has_rows;         /* acc_x and acc_y have the number */
    int64_t period_ns;     /* the shortest */
    int64_t lifetime_ns;   /* of a value */
    struct broker *broker; /* NULL if it is wired, and so timed by the gateway */
    int64_t troubled_until_ns;
    /* Of a wired one: when the gateway last read a good sample, and learned of a failure. Or 0. */
    int64_t heard_ns, failed_ns;
    unsigned feed_count;

    struct bytes samples;
    uint64_t first, end; /* the numbers that are kept */
    uint32_t tick;
    int64_t ticked_ns;
};

/* In thousandths of the channels' unit. */
struct row {
    int x, y, z;
};

struct row ledger_add(struct sensor *sensor, int64_t measured_ns, int64_t stamp_ns);
void ledger_forget_before(struct sensor *sensor, int64_t measured_ns);

static inline struct sample *ledger_at(const struct sensor *sensor, uint64_t number)
{
    return (struct sample *)sensor->samples.data + (number - sensor->first);
}

int ledger_z(const struct sample *sample);
/* The first that is kept and was measured then or later, or `end`. */
uint64_t ledger_first_at(const struct sensor *sensor, int64_t measured_ns);

/* These find nothing among samples that are forgotten. */
bool ledger_find_row(const struct sensor *sensor, struct row row, uint64_t *number);
bool ledger_find_tick(const struct sensor *sensor, int z, uint64_t *first, uint64_t *last);

/* The gateway answers for these samples; they are on their way to it; it has them. */
void ledger_owe(struct sensor *sensor, uint64_t first, uint64_t count);
void ledger_offer(struct sensor *sensor, uint64_t first, uint64_t count);
void ledger_take(struct sensor *sensor, uint64_t first, uint64_t count, int64_t taken_ns);
