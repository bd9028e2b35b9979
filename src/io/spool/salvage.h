/*
 * Finds the messages in a damaged spool. It looks at each page by itself, so it needs neither the
 * header nor the trees above the leaves, and takes a row for sound if its checksum holds. Its
 * memory does not depend on the file's size. These calls block.
 */
#pragma once

#include "io/outbox.h"

enum { QUEUES_MAX = 2048 }; /* twice what the devices of one gateway can have */

/* What the file tells of one queue. */
struct queue_tally {
    int64_t key;
    char name[256];           /* empty if the queue's own row is lost */
    uint64_t listed, indexed; /* its messages by that row, and by the index */
    uint64_t found;
};

struct salvage;

/* NULL if the file cannot be opened, or there is no memory. */
struct salvage *salvage_open(const char *path);
void salvage_close(struct salvage *salvage);

/* Whether the file's log holds transactions that SQLite would pass over. */
bool salvage_is_needed(const char *path);

/*
 * Look at one more row, or page without any. Returns its queue if it is a sound message, which is
 * then in `queued` until the next call. They come in no order.
 */
const struct queue_tally *salvage_step(struct salvage *salvage, struct queued *queued);
bool salvage_is_over(const struct salvage *salvage);

const struct queue_tally *salvage_tallies(const struct salvage *salvage, size_t *count);
uint64_t tally_lost(const struct queue_tally *tally);
