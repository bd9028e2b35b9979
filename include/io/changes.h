/*
 * Remote changes to settings, which outlast restarts. `configured` is an object of the settings as
 * the configuration file gives them. Where the file has since changed a member, it wins for good.
 */
#pragma once

#include "io/store.h"

struct changes_document {
    struct store *store;
    const char *name;
    int version;
    const char *subject; /* for the log */
};

/* A copy of `configured` with the saved changes applied. NULL if there is no memory. */
cJSON *changes_load(const struct changes_document *document, const cJSON *configured);
/* Either object may be NULL, for -ENOMEM. */
int changes_save(const struct changes_document *document, const cJSON *configured,
                 const cJSON *current);

/* Put `current` in force and return NULL, or change nothing and say why it cannot be. */
typedef const char *changes_adopter(void *context, const cJSON *current);

/*
 * For a part that is starting: have it adopt the saved changes, if there are any. Those that no
 * longer fit the file are all dropped, so that none comes back unasked with a later edit.
 */
void changes_restore(const struct changes_document *document, const cJSON *configured,
                     changes_adopter *adopt, void *context);
