/*
 * Keeps the history's file and its journal within their cap. Writing goes in portions, each a
 * transaction with a small journal, and the oldest rows make way for each. All calls block.
 */
#pragma once

#include "archive.h"

struct room {
    struct archive *archive;
    int64_t max_bytes, now_ns;
    uint64_t commits;
    bool is_cramped; /* the disk stops the file short of the cap */

    int64_t file_limit, journal_limit;
};

/* What captures may take together. The newest is kept even if it is larger. */
static inline int64_t room_for_captures(int64_t max_bytes)
{
    return max_bytes / 8;
}

/* The largest that is kept at all. */
static inline int64_t room_for_a_capture(int64_t max_bytes)
{
    return max_bytes / 3;
}

/* Begin the first portion in a connected archive, and shrink a file that is over the cap. */
void room_enter(struct room *room, struct archive *archive, int64_t max_bytes, int64_t now_ns);
/* Before each change that may add so many bytes. It may commit. False after any failure. */
bool room_make(struct room *room, size_t bytes);
/* The same, within the captures' share. */
bool room_make_for_capture(struct room *room, size_t bytes);
/* Delete the events that are beyond their share. */
void room_trim_events(struct room *room);
/* Commit the last portion, or undo it after a failure. */
bool room_leave(struct room *room);
