/* Gathers tallies, which come in the order of their times, into the rows of a CSV table. */
#pragma once

#include "codec/history.h"
#include "model/channel.h"

/* Times are minutes since 1970. Set the first members, and zero the rest. */
struct trend_table {
    FILE *out;
    size_t columns;
    channel_id channels[CHANNEL_COUNT];
    int64_t step;
    int64_t covered; /* the end of what the printed rows stand for; 0 before the first */

    int64_t row, row_end; /* of the open row; it has no end while it is empty */
    struct tally tallies[CHANNEL_COUNT];
};

void trend_table_print_heading(const struct trend_table *table);
/* Whether a tally of that time would close the open row. */
bool trend_table_ends_row(const struct trend_table *table, int64_t time);
/* `span` is the minutes that the tally stands for. */
void trend_table_add(struct trend_table *table, int64_t time, int64_t span, size_t column,
                     const struct tally *tally);
/* Print the open row, after a row of empty cells if there is a hole before it. */
void trend_table_close_row(struct trend_table *table);
