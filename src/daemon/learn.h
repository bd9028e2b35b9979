/* The daemon's side of `sensorgw learn`. */
#pragma once

#include "wiring.h"

/*
 * Serve {"command": "learn", "device": NAME, "seconds": N, "more": false}, of which the last two
 * may be left out. `reply` gets the "device" and "seconds" that hold, or else an "error".
 */
void learn_serve(const struct wiring *wiring, const cJSON *request, cJSON *reply);
