/* The order in which `watch` and the page list devices: the worst first. */
#pragma once

#include "json.h"

/* Zeroed, it is ready. It remembers velocities, so that lines do not swap with every reading. */
struct ranking {
    cJSON *settled; /* by name */
};

/* An array of indexes into the status's "devices", to delete. NULL if there is no memory. */
cJSON *ranking_order(struct ranking *ranking, const cJSON *devices);
/* Puts `devices` themselves in that order. */
void ranking_sort(struct ranking *ranking, cJSON *devices);
void ranking_clear(struct ranking *ranking);
