/* sensorgw registers: the Modbus map, from the configuration alone. */
#include "cli.h"
#include "sink/modbus.h"
#include "text/utf8.h"

enum column {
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

struct row {
    char cells[COLUMN_COUNT][160];
};

static const struct row heading = { {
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

static struct row row_of(const struct mb_entry *entry)
{
    struct row row = { 0 };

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

static void print_csv_cell(const char *text)
{
    if (!strpbrk(text, ",\"")) {
        fputs(text, stdout);
        return;
    }
    putchar('"');
    for (; *text; text++) {
        if (*text == '"')
            putchar('"');
        putchar(*text);
    }
    putchar('"');
}

static void print_csv_row(const struct row *row)
{
    for (enum column column = 0; column < COLUMN_COUNT; column++) {
        print_csv_cell(row->cells[column]);
        putchar(column + 1 < COLUMN_COUNT ? ',' : '\n');
    }
}

static void print_csv_entry(void *context, const struct mb_entry *entry)
{
    struct row row = row_of(entry);

    print_csv_row(&row);
}

static int width_of(const char *text)
{
    int width = 0;

    for (; *text; text++)
        width += !utf8_continues(*text);
    return width;
}

/* The table leaves out the channel, which it shows in the content, and the usual formula. */
static struct row table_row_of(const struct mb_entry *entry)
{
    struct row row = row_of(entry);

    if (entry->encoding && entry->encoding->formula != MB_LINEAR)
        SET(CONTENT, "%s = %s", entry->content, mb_formula_text(entry->encoding->formula));
    else if (entry->channel && !entry->encoding)
        SET(CONTENT, "%s, %s", entry->channel, entry->content);
    return row;
}

static void measure_entry(void *context, const struct mb_entry *entry)
{
    struct row row = table_row_of(entry);
    int *widths = context;

    for (enum column column = 0; column < CONTENT; column++)
        widths[column] = MAX(widths[column], width_of(row.cells[column]));
}

static void print_table_row(const int *widths, const struct row *row)
{
    for (enum column column = 0; column < CONTENT; column++)
        if (column != CHANNEL)
            printf("%s%*s", row->cells[column], widths[column] - width_of(row->cells[column]) + 2,
                   "");
    puts(row->cells[CONTENT]);
}

static void print_table_entry(void *context, const struct mb_entry *entry)
{
    struct row row = table_row_of(entry);

    print_table_row(context, &row);
}

static void print_table(const struct section *modbus)
{
    int widths[CONTENT];

    for (enum column column = 0; column < CONTENT; column++)
        widths[column] = width_of(heading.cells[column]);
    mb_describe(modbus, measure_entry, widths);
    print_table_row(widths, &heading);
    mb_describe(modbus, print_table_entry, widths);
    puts("\nThe zero-based address is the one on the wire; mbpoll takes the one-based.\n"
         "A PLC with five-digit numbers drops the second digit: 401999 is 41999.\n"
         "A value is ratio * raw + offset, with raw unsigned, unless a formula is given.\n"
         "Read a row with an id in a request of its own: there the address picks the answer.");
}

int registers_command(int argc, char **argv)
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
    AUTO_SETTINGS struct settings *settings = NULL;
    const struct section *modbus;
    struct arguments arguments;

    if (!cli_parse(&arguments, &usage, argc, argv))
        return arguments.exit_status;
    settings = cli_load(&arguments);
    if (!settings)
        return EX_CONFIG;
    modbus = settings->outputs[OUTPUT_MODBUS];
    if (!modbus) {
        log_error(NULL, "%s has no modbus group, so there is no map; see sensorgw.conf(5)",
                  arguments.config_path);
        return EXIT_FAILURE;
    }
    if (csv) {
        print_csv_row(&heading);
        mb_describe(modbus, print_csv_entry, NULL);
    } else {
        print_table(modbus);
    }
    return EXIT_SUCCESS;
}
