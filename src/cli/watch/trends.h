/* Each channel's value in the latest snapshots. */
#pragma once

#include "json.h"

enum { TREND_LENGTH = 60 };

/* Zeroed, it is empty. */
struct trends {
    struct trend *items;
    size_t count;
};

/* Add the values of a status. Channels that it lacks are forgotten; with NULL, all of them. */
void trends_update(struct trends *trends, const cJSON *status);

/* TREND_LENGTH values, oldest first, NAN where there was no good one. NULL if unknown. */
const float *trends_find(const struct trends *trends, const cJSON *device, const cJSON *channel);
