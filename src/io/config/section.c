/* What can be asked of a group once it has been read. */
#include "document.h"

#include <math.h>

static const config_setting_t *member(const struct section *section, const char *key)
{
    if (!key || section->implied)
        return NULL;
    if (config_setting_is_group(section->node))
        return config_setting_get_member(section->node, key);
    return streq(key, section->schema->shorthand) ? section->node : NULL;
}

bool section_has(const struct section *section, const char *key)
{
    return member(section, key) != NULL;
}

static unsigned line_of(const struct section *section, const char *key)
{
    const config_setting_t *node = member(section, key);

    return MAX(config_setting_source_line(node ? node : section->node), 1);
}

void section_error(const struct section *section, const char *key, const char *format, ...)
{
    va_list arguments;

    ((struct section *)section)->broken = true;
    va_start(arguments, format);
    config_vreport(section->config, true, line_of(section, key), format, arguments);
    va_end(arguments);
}

void section_warning(const struct section *section, const char *key, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    config_vreport(section->config, false, line_of(section, key), format, arguments);
    va_end(arguments);
}

static const void *field_of(const struct section *section, const struct setting *setting)
{
    return (const char *)section + setting->offset;
}

static const struct setting *find_setting(const struct section *section, const char *key)
{
    const struct setting *setting = schema_find(section->schema, key);

    return setting ? setting : schema_find(section->base, key);
}

const void *section_value(const struct section *section, const char *key)
{
    return field_of(section, find_setting(section, key));
}

struct section_list section_top_list(const struct section *section, const char *key)
{
    return *(const struct section_list *)section_value(section->config->root, key);
}

static bool texts_equal(const char *const *a, const char *const *b, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (a[i] != b[i] && !(a[i] && b[i] && streq(a[i], b[i])))
            return false;
    return true;
}

static bool reals_equal(const double *a, const double *b, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (a[i] != b[i] && !(isnan(a[i]) && isnan(b[i])))
            return false;
    return true;
}

static bool sections_equal(void *const *a, void *const *b, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!section_equal(a[i], b[i]))
            return false;
    return true;
}

#define LISTS_EQUAL(type, items_equal, a, b)                             \
    (((const type *)(a))->count == ((const type *)(b))->count &&         \
     items_equal(((const type *)(a))->items, ((const type *)(b))->items, \
                 ((const type *)(a))->count))

bool value_equal(const struct setting *setting, const void *a, const void *b)
{
    switch (setting->type) {
    case SETTING_BOOL:
        return *(const bool *)a == *(const bool *)b;
    case SETTING_REAL:
        return reals_equal(a, b, 1);
    case SETTING_TEXT:
        return texts_equal(a, b, 1);
    case SETTING_MAC:
        return *(const uint64_t *)a == *(const uint64_t *)b;
    case SETTING_TEXTS:
        return LISTS_EQUAL(struct text_list, texts_equal, a, b);
    case SETTING_REALS:
        return LISTS_EQUAL(struct real_list, reals_equal, a, b);
    case SETTING_GROUP:
    case SETTING_REFERENCE:
        return sections_equal(a, b, 1);
    case SETTING_LIST:
        return LISTS_EQUAL(struct section_list, sections_equal, a, b);
    default:
        return *(const int *)a == *(const int *)b;
    }
}

static bool settings_equal(const struct schema *schema, const struct section *a,
                           const struct section *b)
{
    for (const struct setting *setting = schema ? schema->settings : NULL; setting && setting->key;
         setting++)
        if (!value_equal(setting, field_of(a, setting), field_of(b, setting)))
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
    return value_equal(find_setting(a, key), section_value(a, key), section_value(b, key));
}
