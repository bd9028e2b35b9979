/*
 * Holds what consumers receive against the ledger and the gateway's promises.
 *
 * A run is a series of rounds: a storm of faults, then a calm in which the backlog must drain and
 * every sample be accounted for.
 */
#pragma once

#include "ledger.h"
#include "system/host.h"

#define AFTERMATH (30 * SEC) /* for the spool to be tidied, and each problem to clear */

/* One sensor's samples on their way to one consumer. */
struct feed {
    char name[32];
    struct sensor *sensor;
    struct broker *broker;
    int64_t span_ns;         /* the longest run of samples that it may leave out, or 0 for none */
    int64_t held_ns;         /* how long the output was told to hold samples back */
    int64_t waived_since_ns; /* the consumer asked for no data in this round; or 0 */

    /* The judge's own. */
    uint8_t bit;
    uint64_t audited, next;
    int64_t newest_time_ns, newest_measured_ns, reached_ns;
};

/* What a message says of a sample, beside its value. */
struct claim {
    int64_t time_ns;
    int64_t before_ns, after_ns; /* what the protocol adds to our error, as by whole seconds */
    int64_t written_ns;          /* until when it must have followed the clock; or 0 */
    bool keeps_order;
    bool was_refused; /* by the broker, so it has not arrived */
};

struct judge_tally {
    uint64_t delivered, repeated, lost_in_crashes, dropped, present_values, healthy_s;
    size_t peak_heap;
};

static inline const cJSON *member(const cJSON *object, const char *key)
{
    return cJSON_GetObjectItemCaseSensitive(object, key);
}

static inline int milli(const cJSON *value)
{
    return (int)lround(value->valuedouble * 1000);
}

extern const struct host_handlers judge_host_handlers;

void judge_open(void);
struct feed *judge_add_feed(struct feed feed);
struct judge_tally judge_tally(void);

void judge_row(struct feed *feed, struct row row, struct claim claim);
/* Returns when it was measured. */
int64_t judge_reading(struct feed *feed, int z, struct claim claim);
/* `who` shows this as the sensor's present value; a `z` of 0 says that there is none. */
void judge_present(const struct sensor *sensor, const char *who, int z);
/* The same of the moment at which the gateway's clock read `time_ns`. */
void judge_past(const struct sensor *sensor, const char *who, int z, int64_t time_ns);
/* When the daemon last ended without the chance to write what it held, or 0. */
int64_t judge_crashed_at(void);

void judge_begin_storm(int64_t spool_limit_bytes);
/*
 * Whether all that was measured before the calm began is accounted for. If it is not, and this is
 * the `last_chance`, the run is broken.
 */
bool judge_settle(int64_t calm_ns, bool last_chance);
/* Between these two, nothing is wrong anywhere. */
void judge_begin_health(void);
void judge_end_health(void);
bool judge_is_healthy(void);
