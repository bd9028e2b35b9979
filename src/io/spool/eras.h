/*
 * By how much the host's clock has been set since a message was pushed. Messages are never
 * rewritten on disk: their ids rise, so a short list of id ranges says what each is owed.
 */
#pragma once

#include "json.h"

enum { ERAS_VERSION = 1, ERAS_MAX = 64 };

/* Zeroed, it is empty. */
struct eras {
    struct era {
        uint64_t first_id;
        int64_t shift_ms;
        /*
         * UTC less the time since boot, after the shift. It tells one boot's clock from the next.
         */
        int64_t boot_ms;
    } items[ERAS_MAX]; /* oldest first; when it is full, the second joins the first */
    size_t count;
};

/* Ids from `next_id` on are pushed under this clock. `next_id` is not below eras_newest_id. */
void eras_begin(struct eras *eras, uint64_t next_id, struct instant now);
/* The clock has just been set. What an earlier boot left keeps its times. */
void eras_follow_step(struct eras *eras, uint64_t next_id, int64_t step_ns, struct instant now);

/* What to add to the host's times in that message: a whole number of milliseconds. */
int64_t eras_shift_ns(const struct eras *eras, uint64_t id);
uint64_t eras_newest_id(const struct eras *eras);

/* NULL if there is no memory. */
cJSON *eras_to_json(const struct eras *eras);
/* Takes the eras up to the first that makes no sense. `json` may be NULL. */
void eras_from_json(struct eras *eras, const cJSON *json);
