/*
 * Which frames of which records have been passed on. It holds runs of frames, so a record that
 * came whole takes one entry however long it is.
 */
#pragma once

#include "base.h"

enum { VSEW_RUNS_MAX = 4096 };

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
struct vsew_seen_frames {
    struct vsew_run *runs; /* in order of time; no two touch */
    size_t count, capacity;
    uint64_t forgotten; /* runs that there was no room for: their frames could pass twice */
};

void vsew_seen_clear(struct vsew_seen_frames *seen);

/* Narrow `run` to its first stretch of unseen frames. False if there is none. */
bool vsew_seen_find_new(const struct vsew_seen_frames *seen, struct vsew_run *run);
/* Enter a run that vsew_seen_find_new gave. When there is no room, the oldest other goes. */
void vsew_seen_add(struct vsew_seen_frames *seen, struct vsew_run run);

/* As text for the caller to free, or NULL if there is no memory. */
char *vsew_seen_format(const struct vsew_seen_frames *seen);
/* Add the runs in such a text. -EBADMSG if it is damaged; those before the damage are kept. */
int vsew_seen_parse(struct vsew_seen_frames *seen, const char *text);
