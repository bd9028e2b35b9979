/*
 * Time, chance and memory for everything around the daemon.
 *
 * Each life of the daemon is a child process, so that kill -9 is real. The world outlives it by
 * being in shared memory, and is moved on by the one process that is awake. So a module keeps its
 * state behind a pointer from world_alloc, which it sets before the first life.
 */
#pragma once

#include "base.h"

#define NEVER INT64_MAX
#define MINUTE (60 * SEC)
#define TRUE_UTC_AT_START (1800000000 * SEC)

void world_open(uint64_t seed, bool prints_trace);
/* True time since the start. */
int64_t now(void);

/* Zeroed. */
void *world_alloc(size_t size);
void world_free(void *block);
#define NEW(type) ((type *)world_alloc(sizeof(type)))

/* Both ends can come. */
int64_t between(int64_t low, int64_t high);
/* Each doubling is as likely as the next. */
int64_t around(int64_t low, int64_t high);
bool chance(int percent);
#define ONE_OF(first, ...)                                               \
    ({                                                                   \
        const __typeof__((first) + 0) among_[] = { first, __VA_ARGS__ }; \
        among_[between(0, ARRAY_SIZE(among_) - 1)];                      \
    })

struct cue;
typedef void cue_handler(struct cue *cue);

/* Zeroed, it is not set. Those of one moment run in the order in which they were set. */
struct cue {
    cue_handler *handler;
    int64_t due_ns;
    uint64_t order;
    size_t place;
};

void cue_set(struct cue *cue, int64_t due_ns, cue_handler *handler);
void cue_clear(struct cue *cue);
/* Run the next cue if it is due by `limit_ns`. Otherwise go to that time, and return false. */
bool world_step(int64_t limit_ns);

void trace(const char *format, ...) PRINTF_LIKE(1, 2);
/* Make something part of the digest, which tells whether two runs were the same. */
void world_witness(uint64_t fact);
uint64_t world_digest(void);

/* End the run, and print how it came to that. Only the first call counts. */
void broken(const char *promise, const char *format, ...) PRINTF_LIKE(2, 3);
void world_end(void);
bool world_has_ended(void);
bool world_is_broken(void);
