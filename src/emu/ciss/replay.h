/* A recording in memory, as a CISS would have sent it. */
#pragma once

#include "base.h"

struct replay {
    int16_t (*rows)[3]; /* in mg; for the caller to free */
    size_t count;
};

/* Logs its failure, for `name`: -EBADMSG for a mistake in the file. */
int replay_load(struct replay *replay, const char *name, const char *path);
