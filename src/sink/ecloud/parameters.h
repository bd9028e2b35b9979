/* The sensor's parameters, as the cloud writes them: several at once, and all or none. */
#pragma once

#include "tags.h"

/* The present values, as an object of the form of WV's "Val". */
cJSON *ecloud_parameters_read(const struct ecloud_tags *tags);
/* With `restoring` they are from ecloud_parameters_read, and need not be the cloud's to write. */
int ecloud_parameters_write(const struct ecloud_tags *tags, const cJSON *values, bool restoring,
                            struct ecloud_problem *problem);
/* This device's share of values that were sent to its whole group, for the caller to delete. */
cJSON *ecloud_parameters_share(const struct ecloud_tags *tags, const cJSON *values);
