#include "trend_table.h"

#include "codec/text.h"

void trend_table_print_heading(const struct trend_table *table)
{
    fputs("time", table->out);
    for (size_t column = 0; column < table->columns; column++) {
        const char *name = CHANNEL_NAME(table->channels[column]);

        fprintf(table->out, ",%s_min,%s_mean,%s_max", name, name, name);
    }
    fputc('\n', table->out);
}

static void print_row(const struct trend_table *table, int64_t time, bool is_hole)
{
    fputs(UTC_TEXT(time * 60 * SEC, 0), table->out);
    for (const struct tally *tally = table->tallies; tally < table->tallies + table->columns;
         tally++)
        if (is_hole || tally->count == 0)
            fputs(",,,", table->out);
        else
            fprintf(table->out, ",%.6g,%.6g,%.6g", tally->min, tally_mean(tally), tally->max);
    fputc('\n', table->out);
}

void trend_table_close_row(struct trend_table *table)
{
    if (!table->row_end)
        return;
    /* A plotting program would draw a line across rows that are merely absent. */
    if (table->covered && table->covered < table->row)
        print_row(table, table->covered, true);
    print_row(table, table->row, false);
    table->covered = MAX(table->covered, table->row_end);
    table->row_end = 0;
    memset(table->tallies, 0, table->columns * sizeof *table->tallies);
}

bool trend_table_ends_row(const struct trend_table *table, int64_t time)
{
    return table->row_end && time >= table->row + table->step;
}

void trend_table_add(struct trend_table *table, int64_t time, int64_t span, size_t column,
                     const struct tally *tally)
{
    if (trend_table_ends_row(table, time))
        trend_table_close_row(table);
    table->row = time - time % table->step;
    table->row_end = MAX(table->row_end, roundup(time + span, table->step));
    tally_merge(&table->tallies[column], tally);
}
