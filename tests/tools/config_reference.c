/* Prints, as scdoc, the parts of sensorgw.conf(5) that the program's own tables define. */
#include "daemon/settings.h"

#include <stdarg.h>

enum { PATH_SIZE = 128, GROUPS_MAX = 64 };

/* Groups that have been described, so that one used in two places is described once. */
static struct {
    const struct schema *schema;
    char path[PATH_SIZE];
} groups[GROUPS_MAX];
static size_t group_count;

static PRINTF_LIKE(1, 2) void print_escaped(const char *format, ...)
{
    char text[2048];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    for (const char *c = text; *c; c++) {
        if (strchr("\\*_", *c))
            putchar('\\');
        putchar(*c);
    }
}

static void print_choices(const char *lead, const char *const *choices)
{
    for (size_t i = 0; choices[i]; i++) {
        const char *quote = choices[i][strspn(choices[i], "0123456789")] ? "\"" : "";

        print_escaped("%s%s%s%s", i ? ", " : lead, quote, choices[i], quote);
    }
}

static void print_unit(const char *unit)
{
    if (unit)
        print_escaped(" %s", unit);
}

static void print_range(const char *lead, const struct setting *setting, const char *unit)
{
    printf("%s %.10g to %.10g", lead, setting->min, setting->max);
    print_unit(unit);
}

static void print_type(const struct setting *setting)
{
    switch (setting->type) {
    case SETTING_BOOL:
        return print_escaped("true or false");
    case SETTING_INT:
        return print_range("a whole number from", setting, setting->unit);
    case SETTING_REAL:
        return print_range("a number from", setting, setting->unit);
    case SETTING_TEXT:
        return print_range("a text of", setting, "bytes");
    case SETTING_CHOICE:
        print_choices("one of ", setting->choices);
        return print_unit(setting->unit);
    case SETTING_FLAGS:
        return print_choices("a list of any of ", setting->choices);
    case SETTING_MAC:
        return print_escaped("a MAC of 16 hex digits");
    case SETTING_TEXTS:
        return print_range("a list of", setting, "texts");
    case SETTING_REALS:
        return print_range("a list of numbers, each from", setting, setting->unit);
    case SETTING_GROUP:
        return print_escaped("a group");
    case SETTING_LIST:
        return print_range("a list of", setting, "groups");
    case SETTING_REFERENCE:
        return print_escaped("the name of one of the %s", setting->target);
    }
}

static void print_setting(const struct setting *setting)
{
    printf("*");
    print_escaped("%s", setting->key);
    printf("*: ");
    print_type(setting);
    if (setting->required)
        printf("; required");
    if (setting->unique)
        printf("; different in each item");
    if (setting->fallback && !streq(setting->fallback, "{}"))
        print_escaped("; default %s", setting->fallback);
    print_escaped("\n\t%s\n\n", setting->help);
}

static const char *described_at(const struct schema *schema, const char *path)
{
    for (size_t i = 0; i < group_count; i++)
        if (groups[i].schema == schema)
            return groups[i].path;
    if (group_count == GROUPS_MAX)
        abort();
    groups[group_count].schema = schema;
    snprintf(groups[group_count++].path, PATH_SIZE, "%s", path);
    return NULL;
}

static void print_variant_key(const struct schema *schema)
{
    const struct schema *variant;

    printf("*%s*: ", schema->variant_key);
    for (size_t i = 0; (variant = schema->variant(i)); i++)
        print_escaped("%s\"%s\"", i ? ", " : "one of ", variant->name);
    printf("; required\n\tEach %s adds keys of its own, which follow.\n\n", schema->variant_key);
}

static void print_keys(const struct schema *schema)
{
    if (schema->shorthand)
        print_escaped("A bare value stands for { %s = value; }.\n\n", schema->shorthand);
    if (schema->variant_key)
        print_variant_key(schema);
    for (const struct setting *setting = schema->settings; setting->key; setting++) {
        if (!setting->help) {
            fprintf(stderr, "the key %s of a %s has no help\n", setting->key, schema->name);
            exit(EXIT_FAILURE);
        }
        print_setting(setting);
    }
}

static void print_group(const struct schema *schema, const char *path)
{
    const char *earlier = described_at(schema, path);
    const struct schema *variant;
    char inner[PATH_SIZE];

    printf("## %s\n\n", *path ? path : "The top level");
    if (earlier)
        return print_escaped("The same keys as in %s.\n\n", earlier);
    print_keys(schema);
    for (const struct setting *setting = schema->settings; setting->key; setting++) {
        snprintf(inner, sizeof inner, "%s%s%s%s", path, *path ? "." : "", setting->key,
                 setting->type == SETTING_LIST ? "[]" : "");
        if (setting->schema)
            print_group(setting->schema, inner);
    }
    for (size_t i = 0; schema->variant && (variant = schema->variant(i)); i++) {
        snprintf(inner, sizeof inner, "%.*s[%s = \"%s\"]", (int)(strlen(path) - strlen("[]")), path,
                 schema->variant_key, variant->name);
        print_group(variant, inner);
    }
}

/* A row of a literal block, which reads better in a terminal than scdoc's boxed tables. */
static void print_channel(const char *name, const char *title, struct channel_info info)
{
    printf("%-10s%s", name, title);
    if (*info.unit)
        printf(", in %s", info.unit);
    for (size_t i = 0; info.states && info.states[i]; i++)
        printf("%s %zu %s", i ? "," : ":", i, info.states[i]);
    putchar('\n');
}

static void print_quantities(void)
{
    puts("```");
    for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++) {
        channel_id channel = CHANNEL(quantity, STAT_VALUE);
        struct channel_info info = channel_describe(channel);

        print_channel(CHANNEL_NAME(channel), info.quantity, info);
    }
    puts("```\n");
}

static void print_statistics(void)
{
    struct channel_info plain = channel_describe(CHANNEL(ACC, STAT_VALUE));

    puts("```");
    for (enum statistic statistic = STAT_VALUE + 1; statistic < STAT_COUNT; statistic++) {
        channel_id channel = CHANNEL(ACC, statistic);
        struct channel_info info = channel_describe(channel);

        if (streq(info.unit, plain.unit))
            info.unit = "";
        print_channel(strchr(CHANNEL_NAME(channel), '_'), info.statistic, info);
    }
    puts("```\n");
}

int main(int argc, char **argv)
{
    const char *part = argc == 2 ? argv[1] : "";

    if (streq(part, "keys")) {
        print_group(&settings_schema, "");
    } else if (streq(part, "quantities")) {
        print_quantities();
    } else if (streq(part, "statistics")) {
        print_statistics();
    } else {
        fputs("Usage: config_reference keys|quantities|statistics\n", stderr);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
