/* The daemon's status in Prometheus's text format. */
#pragma once

#include "json.h"

/* With no `status` the daemon is away, and sensorgw_up is all there is. */
void metrics_print(FILE *out, const cJSON *status);
