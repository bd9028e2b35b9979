/* What `watch` shows, and where. */
#pragma once

#include "../viewer.h"
#include "screen.h"
#include "trends.h"

/* Each level leaves out more, so that more devices fit. */
enum detail { DETAIL_ALL, DETAIL_MAIN, DETAIL_ONE_LINE, DETAIL_COUNT };

struct picture {
    const cJSON *setup, *status;
    const struct trends *trends;
    enum detail detail;
};

/* One line that sums up the gateway. */
void layout_heading(struct screen *screen, const cJSON *status);
/* Devices, outputs, links and backlog. */
void layout_body(struct screen *screen, const struct picture *picture);

/* For pipes and logs: a line for each device and link, and one for the backlog. */
void plain_print_status(FILE *out, bool utf8, const cJSON *status);
