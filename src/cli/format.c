#include "format.h"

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

static void put_harmless(FILE *out, char c)
{
    fputc((unsigned char)c < ' ' || c == 0x7F ? '?' : c, out);
}

void print_harmless(FILE *out, const char *text)
{
    for (; *text; text++)
        put_harmless(out, *text);
}

void print_csv_cell(FILE *out, const char *lead, const char *text)
{
    const char *quote = strpbrk(text, ",\"") ? "\"" : "";

    fprintf(out, "%s%s", quote, lead);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', out);
        put_harmless(out, *text);
    }
    fputs(quote, out);
}
