/* What wireless sensors share: a clock of their own, and a memory for what they cannot send yet. */
#pragma once

#include "plant.h"

enum { RADIO_TOPIC_SIZE = 64, RADIO_REPEATS_MAX = 16 };

struct radio {
    struct sensor sensor;
    struct bytes payload; /* for radio_store */
    bool retains;
    int64_t clock_phase_ns, away_until_ns;
    struct bytes memory; /* pointers to messages, of which the first `sent` have gone */
    size_t sent;
};

void radio_init(struct radio *radio, struct sensor sensor, const char *name);
/* When its clock shows this time. The clock swings slowly about the truth. */
int64_t radio_true_time(const struct radio *radio, int64_t stamp_ns);
struct row radio_measure(struct radio *radio, int64_t stamp_ns);

/* Take the payload, which holds the newest `count` samples. */
void radio_store(struct radio *radio, const char *topic, uint64_t count);
/* Send all that it has stored, if it can. */
bool radio_upload(struct radio *radio);

/* It goes away and comes back with a burst of history, or repeats its last messages. */
void radio_upset(struct sensor *sensor, int64_t until_ns);
