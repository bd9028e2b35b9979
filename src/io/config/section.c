/* What can be asked of a group once it has been read. */
#include "document.h"

static const config_setting_t *member(const struct section *section, const char *key)
{
    return key && !section->implied ? node_member(section->schema, section->node, key) : NULL;
}

bool section_has(const struct section *section, const char *key)
{
    return member(section, key) != NULL;
}

void section_report(const struct section *section, bool is_error, const char *key,
                    const char *format, ...)
{
    const config_setting_t *node = member(section, key);
    unsigned line = config_setting_source_line(node ? node : section->node);
    va_list arguments;

    if (is_error)
        ((struct section *)section)->broken = true;
    va_start(arguments, format);
    config_vreport(section->config, is_error, MAX(line, 1), format, arguments);
    va_end(arguments);
}

static const void *field_of(const struct section *section, const struct setting *setting)
{
    return (const char *)section + setting->offset;
}

static const struct setting *find_setting(const struct section *section, const char *key)
{
    const struct setting *setting = schema_find(section->schema, key);

    if (!setting)
        setting = schema_find(section->base, key);
    assert(setting);
    return setting;
}

const void *section_value(const struct section *section, const char *key)
{
    return field_of(section, find_setting(section, key));
}

struct section_list section_top_list(const struct section *section, const char *key)
{
    return *(const struct section_list *)section_value(section->config->root, key);
}

static bool lists_equal(enum setting_type type, size_t size, const void *a, size_t a_count,
                        const void *b, size_t b_count)
{
    bool is_equal = a_count == b_count;

    for (size_t i = 0; is_equal && i < a_count; i++)
        is_equal = value_equal(type, (const char *)a + i * size, (const char *)b + i * size);
    return is_equal;
}

#define FIRST(type) (*(type const *)a)
#define SECOND(type) (*(type const *)b)
#define LISTS_EQUAL(list, type)                                                        \
    lists_equal(type, sizeof *FIRST(list).items, FIRST(list).items, FIRST(list).count, \
                SECOND(list).items, SECOND(list).count)

bool value_equal(enum setting_type type, const void *a, const void *b)
{
    switch (type) {
    case SETTING_BOOL:
        return FIRST(bool) == SECOND(bool);
    case SETTING_REAL:
        return FIRST(double) == SECOND(double) || (isnan(FIRST(double)) && isnan(SECOND(double)));
    case SETTING_TEXT:
        return FIRST(char *) && SECOND(char *) ? streq(FIRST(char *), SECOND(char *))
                                               : FIRST(char *) == SECOND(char *);
    case SETTING_MAC:
        return FIRST(uint64_t) == SECOND(uint64_t);
    case SETTING_GROUP:
    case SETTING_REFERENCE:
        return section_equal(FIRST(void *), SECOND(void *));
    case SETTING_TEXTS:
        return LISTS_EQUAL(struct text_list, SETTING_TEXT);
    case SETTING_REALS:
        return LISTS_EQUAL(struct real_list, SETTING_REAL);
    case SETTING_LIST:
        return LISTS_EQUAL(struct section_list, SETTING_GROUP);
    default:
        return FIRST(int) == SECOND(int);
    }
}

static bool settings_equal(const struct schema *schema, const struct section *a,
                           const struct section *b)
{
    SETTING_FOREACH (setting, schema)
        if (!value_equal(setting->type, field_of(a, setting), field_of(b, setting)))
            return false;
    return true;
}

bool section_equal(const struct section *a, const struct section *b)
{
    if (!a || !b)
        return a == b;
    return a->schema == b->schema && settings_equal(a->base, a, b) &&
           settings_equal(a->schema, a, b);
}

bool section_key_equal(const struct section *a, const struct section *b, const char *key)
{
    return value_equal(find_setting(a, key)->type, section_value(a, key), section_value(b, key));
}
