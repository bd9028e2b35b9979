/* What the kinds of query share. */
#pragma once

#include "query.h"

#define TIME_MAX_MS INT64_C(8000000000000) /* in the year 2223, well within 64 bits of ns */

void reply_fail(struct history_query *query, const char *format, ...) PRINTF_LIKE(2, 3);
/* Set `key` in the request for the next page, which begins as a copy of this one. */
void reply_continue(struct history_query *query, const char *key, cJSON *value);
/* Have `write` make the page's text. */
void reply_text(struct history_query *query, void (*write)(void *context, FILE *out),
                void *context);
