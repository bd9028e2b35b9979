/*
 * Which frames of which records have been passed on. It holds runs of frames, so a record that
 * came whole takes one entry however long it is.
 */
#pragma once

#include "base.h"

enum { VSEW_LEDGER_MAX = 4096 };

/* Frames from `first` up to, but not including, `end`. */
struct vsew_run {
    int64_t record_ns; /* when its record started */
    uint16_t manifest;
    uint64_t first, end;
};

static inline bool vsew_same_record(const struct vsew_run *a, const struct vsew_run *b)
{
    return a->record_ns == b->record_ns && a->manifest == b->manifest;
}

/* Start with it zeroed. */
struct vsew_ledger {
    struct vsew_run *runs; /* in order of time; no two touch */
    size_t count, capacity;
    uint64_t forgotten; /* runs that there was no room for: their frames could pass twice */
};

void vsew_ledger_clear(struct vsew_ledger *ledger);

/* Narrow `run` to its first stretch of frames that are not in the ledger. False if there is none.
 */
bool vsew_ledger_find_new(const struct vsew_ledger *ledger, struct vsew_run *run);
/* Enter a run that vsew_ledger_find_new gave. When the ledger is full, the oldest other goes. */
void vsew_ledger_add(struct vsew_ledger *ledger, struct vsew_run run);

/* As text for the caller to free, or NULL if there is no memory. */
char *vsew_ledger_format(const struct vsew_ledger *ledger);
/* Add the runs in such a text. -EBADMSG if it is damaged; those before the damage are kept. */
int vsew_ledger_parse(struct vsew_ledger *ledger, const char *text);
