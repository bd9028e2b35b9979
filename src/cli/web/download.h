/* The files that the history is served as: from a URL to a query, and from its pages to text. */
#pragma once

#include "json.h"

#define HTTP_CSV "text/csv; charset=utf-8"

struct download {
    const char *path, *type;
    const char *query; /* as in sink/history.h */
    const char *opening, *closing;
    /* `count` is of the items written so far, and starts at 0. */
    void (*write_page)(FILE *out, const cJSON *page, size_t *count);
};

/* NULL if there is none at `path`. */
const struct download *download_find(const char *path);

/*
 * Add one of a URL's arguments to a request. Returns NULL, or what is wrong. Only the keys of a
 * query pass, so a URL can make nothing else of it.
 */
const char *download_add_argument(cJSON *request, const char *key, const char *value);
