#include "format.h"

#include "codec/text.h"
#include "text/utf8.h"

char *format_span(char text[32], double seconds)
{
    long whole = (long)MIN(seconds, 2e9);

    if (seconds < 120)
        snprintf(text, 32, "%.*f s", seconds < 10, seconds);
    else if (whole < 3600)
        snprintf(text, 32, "%ld min", whole / 60);
    else if (whole < 2L * 86400)
        snprintf(text, 32, "%ld h %ld min", whole / 3600, whole / 60 % 60);
    else
        snprintf(text, 32, "%ld d %ld h", whole / 86400, whole / 3600 % 24);
    return text;
}

char *format_size(char text[32], double bytes)
{
    static const char *const units[] = { "B", "kB", "MB", "GB" };
    size_t unit = 0;

    while (bytes >= 1000 && unit + 1 < ARRAY_SIZE(units)) {
        bytes /= 1000;
        unit++;
    }
    snprintf(text, 32, "%.*f %s", unit > 0 && bytes < 100, bytes, units[unit]);
    return text;
}

static void print_quoting(FILE *out, const char *text, char doubled)
{
    for (size_t size; *text; text += size) {
        if (utf8_is_control(utf8_read(text, SIZE_MAX, &size)))
            fputc('?', out);
        else
            fwrite(text, 1, size, out);
        if (*text == doubled)
            fputc(doubled, out);
    }
}

void print_harmless(FILE *out, const char *text)
{
    print_quoting(out, text, '\0');
}

void print_csv_text(FILE *out, const char *text)
{
    const char *quote = strpbrk(text, ",;\"") ? "\"" : "";
    char first = text[strspn(text, " ")];

    fprintf(out, "%s%s", quote, first && strchr("=+-@", first) ? "'" : "");
    print_quoting(out, text, '"');
    fputs(quote, out);
}

static void print_number_cell(FILE *out, const cJSON *event, const char *key)
{
    fputc(',', out);
    if (json_get(event, key))
        fprintf(out, "%.0f", json_number(event, key, 0));
}

void print_csv_event(FILE *out, const cJSON *event, bool with_level)
{
    static const char *const texts[] = { "device", "kind", "text" };

    fputs(UTC_TEXT((int64_t)json_number(event, "time", 0) * MSEC, 3), out);
    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        fputc(',', out);
        print_csv_text(out, json_text(event, texts[i], ""));
    }
    if (with_level)
        print_number_cell(out, event, "level");
    print_number_cell(out, event, "capture");
    fputc('\n', out);
}
