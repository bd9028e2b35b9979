/* What `history` and `events` share: their options, and the way to the pages of an answer. */
#pragma once

#include "../cli.h"
#include "period.h"

struct history_pages {
    const char *from, *to, *path; /* from the options */
    FILE *out;                    /* open once the first page has come */
    void (*on_page)(struct history_pages *pages, const cJSON *reply);
};

#define HISTORY_FLAGS(pages)                                                                \
    { "from", "T",                                                                          \
      "begin at " PERIOD_FORMS "; local time unless it ends in Z (default: the oldest)",    \
      .text = &(pages).from },                                                              \
        { "to", "T", "end before this (default: the newest)", .text = &(pages).to },        \
    {                                                                                       \
        "output", "FILE", "write this file, and not standard output", .text = &(pages).path \
    }

/* Add the period to `request`, and hand over each page. Returns the exit status. */
int history_pages_run(struct history_pages *pages, struct cli *cli, cJSON *request);
