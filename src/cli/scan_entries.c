/* What `scan` prints: text that can be pasted into the configuration as it is. */
#include "scan.h"

#include <ctype.h>
#include <limits.h>
#include <stdarg.h>

void scan_comment(const char *format, ...)
{
    char text[1024];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    for (char *c = text; *c; c++)
        if (iscntrl((unsigned char)*c))
            *c = '?';
    printf("  # %s\n", text);
}

struct quotation {
    struct section section;
    const char *text;
};

static void ignore(void *context, bool is_error, const char *line)
{
}

bool scan_can_quote(const char *text)
{
    static const struct setting rows[] = {
        { SETTING("text", TEXT, struct quotation, text), .max = INT_MAX },
        { 0 },
    };
    static const struct schema schema = { "quotation", sizeof(struct quotation), rows };
    AUTO_FREE char *line = NULL;
    size_t size;
    FILE *out = open_memstream(&line, &size);
    const struct quotation *read;
    bool is_same;

    if (!out)
        return false;
    fputs("text = ", out);
    config_print_text(text, out);
    fputc(';', out);
    read = fclose(out) == 0 ? config_parse("", line, size, &schema, ignore, NULL) : NULL;
    is_same = read && streq(read->text, text);
    section_release(read ? &read->section : NULL);
    return is_same;
}

static bool is_taken(const struct settings *settings, const char *name)
{
    const struct device_settings *device;

    if (settings)
        SECTION_FOREACH (device, settings->devices)
            if (strcasecmp(device->spec.name, name) == 0)
                return true;
    return false;
}

/* Names are short, because an ECloud tag keeps only the first 8 characters. */
void scan_entry_begin(struct scan_entries *entries, const char *stem, const char *type)
{
    char name[32];

    do
        snprintf(name, sizeof name, "%s%u", stem, ++entries->number);
    while (is_taken(entries->settings, name));
    printf("  {");
    scan_entry_add("name", name);
    scan_entry_add("type", type);
}

void scan_entry_add(const char *key, const char *text)
{
    printf(" %s = ", key);
    config_print_text(text, stdout);
    putchar(';');
}

void scan_entry_end(void)
{
    puts(" },");
}
