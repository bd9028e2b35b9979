/*
 * Decides when the history is written, and serves its queries. One job at a time has the file, so
 * a query sees each value once, either there or in memory, and the loop never waits for either.
 */
#pragma once

#include "io/questions.h"
#include "unwritten.h"

struct keeper;

/* NULL if there is no memory. */
struct keeper *keeper_new(struct gateway *gateway);
/* It writes what it holds and then frees itself. Withdraw all questions first. Accepts NULL. */
void keeper_close(struct keeper *keeper);
/* The first call makes the file. */
void keeper_set_cap(struct keeper *keeper, int64_t max_bytes);

/* The one copy of a device's name that all below must be given. NULL if there is no memory. */
const char *keeper_name(struct keeper *keeper, const char *name);

/* `place` is as for unwritten_add_minute. */
void keeper_add_minute(struct keeper *keeper, const struct minute *minute, uint32_t *place);
void keeper_add_event(struct keeper *keeper, const struct event_summary *summary,
                      bool is_host_timed);
/* Takes over `bytes`. */
void keeper_add_capture(struct keeper *keeper, uint64_t id, struct buffer *bytes);
void keeper_follow_step(struct keeper *keeper, int64_t step_ns);

/* Answer it in its turn. `offered` are the channels that its device may yet have trends of. */
void keeper_ask(struct keeper *keeper, struct question *question, const cJSON *request,
                const struct channel_set *offered);
void keeper_withdraw(struct keeper *keeper, const struct question *question);

void keeper_report(const struct keeper *keeper, cJSON *part);
