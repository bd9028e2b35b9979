/* A serial line on which we are an RTU or ASCII slave. */
#pragma once

#include "slave.h"

struct mb_line;

/* `settings` outlive it. An absent port is tried again. NULL if there is no memory. */
struct mb_line *mb_line_new(struct loop *loop, struct mb_slave *slave,
                            const struct mb_line_settings *settings);
void mb_line_free(struct mb_line *line);

/* The address that it answers to. */
void mb_line_set_unit(struct mb_line *line, int unit);
void mb_line_report(const struct mb_line *line, cJSON *outputs);
