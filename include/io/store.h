/*
 * Small named JSON documents in state_dir that outlive the daemon. Each carries the version of its
 * format. Only opening and closing wait for the disk, and saving what is already there writes
 * nothing.
 */
#pragma once

#include "io/loop.h"
#include "json.h"

struct store;

/* With a NULL `folder` the documents live in memory only. */
int store_open(struct store **store, struct loop *loop, const char *folder);
/* Waits for the disk. */
void store_close(struct store *store);
void store_report(const struct store *store, cJSON *report);

/*
 * The document for the caller to delete, or NULL if there is none. One that is damaged or of
 * another version is set aside and logged. `name` may hold any characters.
 */
cJSON *store_load(struct store *store, const char *name, int version);

/* Save a copy, of 1 MiB at most. A disk that fails is logged and tried again. */
int store_save(struct store *store, const char *name, int version, const cJSON *document);

/*
 * The same for a list of what has been passed on, which must not reach the disk before that data
 * is safe: after a crash, the input that is sent again would be skipped. A load sees it at once.
 */
int store_save_behind_data(struct store *store, const char *name, int version,
                           const cJSON *document);
/* `is_safe` tells whether all that came in by a monotonic time is. With NULL, all is. */
void store_follow_data(struct store *store, bool (*is_safe)(void *context, int64_t by_ns),
                       void *context);
