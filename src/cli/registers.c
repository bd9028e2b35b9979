/* sensorgw registers: the Modbus map, from the configuration alone. */
#include "cli.h"
#include "sink/modbus.h"
#include "text/utf8.h"

enum table_column {
    FUNCTION,
    HEX,
    ZERO_BASED,
    ONE_BASED,
    PLC,
    LENGTH,
    ID,
    SOURCE,
    CHANNEL,
    UNIT,
    RATIO,
    OFFSET,
    CONTENT,
    FORMULA,
    COLUMN_COUNT
};

struct register_row {
    char cells[COLUMN_COUNT][160];
};

struct register_table {
    enum pass { PASS_CSV, PASS_MEASURE, PASS_PRINT } pass;
    int widths[CONTENT];
};

static const struct register_row heading = { {
    "function",
    "hex",
    "zero_based",
    "one_based",
    "plc",
    "length",
    "id",
    "source",
    "channel",
    "unit",
    "ratio",
    "offset",
    "content",
    "formula",
} };

#define SET(column, ...) snprintf(row.cells[column], sizeof row.cells[column], __VA_ARGS__)

static struct register_row row_of(const struct mb_entry *entry)
{
    struct register_row row = { 0 };

    SET(FUNCTION, "%s", mb_entry_functions(entry));
    SET(HEX, "0x%04X", entry->address);
    SET(ZERO_BASED, "%u", entry->address);
    SET(ONE_BASED, "%u", entry->address + 1);
    SET(PLC, "%u", mb_entry_plc(entry));
    SET(LENGTH, "%u", entry->length);
    SET(SOURCE, "%s", entry->source ? entry->source : "");
    SET(CHANNEL, "%s", entry->channel ? entry->channel : "");
    SET(UNIT, "%s", entry->unit ? entry->unit : "");
    SET(CONTENT, "%s", entry->content);
    if (entry->id)
        SET(ID, "%d", entry->id);
    if (entry->encoding) {
        SET(RATIO, "%.12g", entry->encoding->ratio);
        SET(OFFSET, "%.12g", entry->encoding->offset);
        SET(FORMULA, "%s", mb_formula_text(entry->encoding->formula));
    }
    return row;
}

static void print_csv_row(const struct register_row *row)
{
    for (enum table_column column = 0; column < COLUMN_COUNT; column++) {
        if (column == RATIO || column == OFFSET) /* which may be negative */
            fputs(row->cells[column], stdout);
        else
            print_csv_text(stdout, row->cells[column]);
        putchar(column + 1 < COLUMN_COUNT ? ',' : '\n');
    }
}

static int width_of(const char *text)
{
    int width = 0;

    for (; *text; text++)
        width += !utf8_continues(*text);
    return width;
}

static void take_row(struct register_table *table, const struct register_row *row)
{
    if (table->pass == PASS_CSV) {
        print_csv_row(row);
        return;
    }
    for (enum table_column column = 0; column < CONTENT; column++) {
        int width = width_of(row->cells[column]);

        table->widths[column] = MAX(table->widths[column], width);
        if (table->pass == PASS_PRINT && column != CHANNEL)
            printf("%s%*s", row->cells[column], table->widths[column] - width + 2, "");
    }
    if (table->pass == PASS_PRINT)
        puts(row->cells[CONTENT]);
}

static void take_entry(void *context, const struct mb_entry *entry)
{
    struct register_table *table = context;
    struct register_row row = row_of(entry);

    /* The table leaves out the channel, which it shows in the content, and the usual formula. */
    if (table->pass != PASS_CSV && entry->encoding && entry->encoding->formula != MB_LINEAR)
        SET(CONTENT, "%s = %s", entry->content, mb_formula_text(entry->encoding->formula));
    else if (table->pass != PASS_CSV && entry->channel && !entry->encoding)
        SET(CONTENT, "%s, %s", entry->channel, entry->content);
    take_row(table, &row);
}

static void go_through(struct register_table *table, enum pass pass, const struct section *modbus)
{
    table->pass = pass;
    take_row(table, &heading);
    mb_describe(modbus, take_entry, table);
}

int registers_command(struct cli *cli)
{
    bool csv = false;
    const struct flag flags[] = {
        { "csv", .help = "print CSV with a heading row, for a spreadsheet or a tag import",
          .on = &csv },
        { 0 },
    };
    const struct usage usage = {
        .synopsis = "registers [--csv]",
        .summary = "Print the Modbus map: each address in hex, zero-based, one-based and PLC\n"
                   "numbering, with its length, unit, ratio and offset. It reads only the\n"
                   "configuration file, so the daemon need not be running.\n\n"
                   "Example: sensorgw registers --csv > tags.csv",
        .flags = flags,
    };
    struct register_table table = { 0 };
    const struct section *modbus;

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (!cli_load(cli))
        return EX_CONFIG;
    modbus = cli->settings->outputs[OUTPUT_MODBUS];
    if (!modbus) {
        log_error(NULL, "%s has no modbus group, so there is no map; see sensorgw.conf(5)",
                  cli->config_path);
        return EXIT_FAILURE;
    }
    go_through(&table, csv ? PASS_CSV : PASS_MEASURE, modbus);
    if (csv)
        return EXIT_SUCCESS;
    go_through(&table, PASS_PRINT, modbus);
    puts("\nThe zero-based address is the one on the wire; mbpoll takes the one-based.\n"
         "A PLC with five-digit numbers drops the second digit: 401999 is 41999.\n"
         "A value is ratio * raw + offset, with raw unsigned, unless a formula is given.\n"
         "Read a row with an id in a request of its own: there the address picks the answer.");
    return EXIT_SUCCESS;
}
