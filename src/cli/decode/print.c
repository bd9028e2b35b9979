#include "print.h"

#include "../format.h"

#include <inttypes.h>

enum { PATH_SIZE = 256 };

struct printer {
    FILE *out;
    enum decode_format format;
    uint64_t number;
    const cJSON *frame;
    const cJSON *row; /* NULL among the frame's own fields */
    size_t row_number;
    void (*print)(const struct printer *printer, const char *name, const cJSON *value);
};

/* Print each plain value in `json` under its path: "ntp.port", "registers.0". */
static void flatten(const struct printer *printer, const char *path, const cJSON *json)
{
    const cJSON *item;
    size_t index = 0;

    cJSON_ArrayForEach (item, json) {
        char name[PATH_SIZE];
        const char *dot = *path ? "." : "";

        if (cJSON_IsObject(json))
            snprintf(name, sizeof name, "%s%s%s", path, dot, item->string);
        else
            snprintf(name, sizeof name, "%s%s%zu", path, dot, index++);
        if (json == printer->frame &&
            (streq(name, "protocol") || streq(name, "type") || streq(name, "source") ||
             streq(name, "rows") || streq(name, "units")))
            continue;
        if (item->child && !(cJSON_IsArray(item) && printer->format == FORMAT_TEXT))
            flatten(printer, name, item);
        else
            printer->print(printer, name, item);
    }
}

static const char *unit_of(const struct printer *printer, const char *name)
{
    return json_text(json_get(printer->frame, "units"), name, "");
}

static void print_json(FILE *out, const cJSON *value)
{
    AUTO_FREE char *text = cJSON_PrintUnformatted(value);

    fputs(text ? text : "null", out);
}

static void print_text_value(const struct printer *printer, const char *name, const cJSON *value)
{
    FILE *out = printer->out;
    const char *text = cJSON_GetStringValue(value), *unit = unit_of(printer, name);

    fputs(printer->row ? "  " : "\n  ", out);
    print_harmless(out, name);
    fputs(printer->row ? "=" : ": ", out);
    if (text && *text)
        print_harmless(out, text);
    else
        print_json(out, value);
    if (*unit && !cJSON_IsString(value))
        fprintf(out, " %s", unit);
}

static void print_text(struct printer *printer)
{
    FILE *out = printer->out;
    const cJSON *frame = printer->frame, *rows = json_get(frame, "rows");
    const char *source = json_text(frame, "source", NULL);

    printer->print = print_text_value;
    fprintf(out, "%s %s", json_text(frame, "protocol", ""), json_text(frame, "type", ""));
    if (source)
        fprintf(out, " (%s)", source);
    flatten(printer, "", frame);
    fputc('\n', out);
    cJSON_ArrayForEach (printer->row, rows) {
        flatten(printer, "", printer->row);
        fputc('\n', out);
    }
}

static void print_cell(FILE *out, const char *text)
{
    fputc(',', out);
    print_csv_text(out, text);
}

static void print_csv_value(const struct printer *printer, const char *name, const cJSON *value)
{
    FILE *out = printer->out;
    const cJSON *frame = printer->frame;

    if (printer->row && streq(name, "time"))
        return;
    fprintf(out, "%" PRIu64, printer->number);
    print_cell(out, json_text(frame, "source", ""));
    print_cell(out, json_text(frame, "protocol", ""));
    print_cell(out, json_text(frame, "type", ""));
    fputc(',', out);
    if (printer->row)
        fprintf(out, "%zu", printer->row_number);
    print_cell(out, json_text(printer->row ? printer->row : frame, "time",
                              json_text(frame, "recorded", "")));
    print_cell(out, name);
    if (cJSON_IsString(value)) {
        print_cell(out, value->valuestring);
    } else {
        fputc(',', out);
        print_json(out, value);
    }
    print_cell(out, unit_of(printer, name));
    fputc('\n', out);
}

/* One line for each value, since frames of different kinds share no columns. */
static void print_csv(struct printer *printer)
{
    const cJSON *rows = json_get(printer->frame, "rows");

    printer->print = print_csv_value;
    if (printer->number == 1)
        fputs("frame,source,protocol,type,row,time,name,value,unit\n", printer->out);
    if (cJSON_GetArraySize(printer->frame) <= 2 + (json_get(printer->frame, "source") != NULL))
        print_csv_value(printer, "type", json_get(printer->frame, "type")); /* it has no fields */
    flatten(printer, "", printer->frame);
    cJSON_ArrayForEach (printer->row, rows) {
        flatten(printer, "", printer->row);
        printer->row_number++;
    }
}

void frame_print(FILE *out, enum decode_format format, uint64_t number, const cJSON *json)
{
    struct printer printer = { out, format, number, json };

    if (format == FORMAT_TEXT) {
        print_text(&printer);
    } else if (format == FORMAT_CSV) {
        print_csv(&printer);
    } else {
        print_json(out, json);
        fputc('\n', out);
    }
}
