/* The control socket's "record" command (daemon/record_stream.h). */
#pragma once

#include "io/questions.h"
#include "wiring.h"

/* Ends the question, with an error or by making a recording of it. */
void record_serve(struct wiring *wiring, struct question *question, const cJSON *request);
/* Add the recordings to the "viewers" of `status`. */
void record_report(const struct wiring *wiring, cJSON *report);
