/* A serial line on which we are an RTU or ASCII slave. */
#pragma once

#include "slave.h"

struct mb_line;

/* A port that is absent, or goes away, is tried again. NULL if there is no memory. */
struct mb_line *mb_line_new(struct loop *loop, struct mb_slave *slave,
                            const struct mb_line_settings *settings, int unit);
void mb_line_free(struct mb_line *line);

/* If `settings` equal the line's own, go on with them as `unit`, and return true. */
bool mb_line_keep(struct mb_line *line, const struct mb_line_settings *settings, int unit);

void mb_line_report(const struct mb_line *line, cJSON *outputs);
