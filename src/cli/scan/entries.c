/* What `scan` prints: text that can be pasted into the configuration as it is. */
#include "scan.h"

#include <stdarg.h>

void scan_comment(const char *format, ...)
{
    char text[1024];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fputs("  # ", stdout);
    print_harmless(stdout, text);
    putchar('\n');
}

static bool is_taken(const struct settings *settings, const char *name)
{
    const struct device_settings *device;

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
