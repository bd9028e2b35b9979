#include "document.h"

struct allocation {
    struct allocation *next;
    _Alignas(max_align_t) char bytes[];
};

struct fallback {
    struct fallback *next;
    const struct setting *setting;
    config_t tree;
};

struct config *config_new(const char *path, config_reporter *report, void *context)
{
    struct config *config = malloc(sizeof *config + strlen(path) + 1);

    if (!config) {
        if (report)
            report(context, true, "out of memory");
        return NULL;
    }
    *config = (struct config){ .holders = 1, .report = report, .context = context };
    memcpy(config->path, path, strlen(path) + 1);
    config_init(&config->tree);
    return config;
}

void config_drop(struct config *config)
{
    assert(config->holders > 0);
    if (--config->holders > 0)
        return;
    for (struct fallback *fallback = config->fallbacks; fallback; fallback = fallback->next)
        config_destroy(&fallback->tree);
    while (config->allocations) {
        AUTO_FREE struct allocation *allocation = config->allocations;

        config->allocations = allocation->next;
    }
    config_destroy(&config->tree);
    free(config);
}

void section_hold(const struct section *section)
{
    if (section && section->config)
        section->config->holders++;
}

void section_release(const struct section *section)
{
    if (section && section->config)
        config_drop(section->config);
}

void config_vreport(struct config *config, bool is_error, unsigned line, const char *format,
                    va_list arguments)
{
    char place[16] = "", cause[640], text[1024];

    config->errors += is_error;
    if (line)
        snprintf(place, sizeof place, ":%u", line);
    vsnprintf(cause, sizeof cause, format, arguments);
    snprintf(text, sizeof text, "%s%s: %s%s", config->path, place,
             is_error ? "" : "warning: ", cause);
    if (config->report)
        config->report(config->context, is_error, text);
}

void config_error(struct config *config, unsigned line, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    config_vreport(config, true, line, format, arguments);
    va_end(arguments);
}

void *config_alloc(struct config *config, size_t size)
{
    struct allocation *allocation = calloc(1, sizeof *allocation + size);

    if (!allocation) {
        config_error(config, 0, "out of memory");
        return NULL;
    }
    allocation->next = config->allocations;
    config->allocations = allocation;
    return allocation->bytes;
}

void *section_alloc(const struct section *section, size_t size)
{
    return config_alloc(section->config, size);
}

const config_setting_t *config_fallback(struct config *config, const struct setting *setting)
{
    struct fallback *fallback = config->fallbacks;
    char text[256];

    if (!setting->fallback)
        return NULL;
    while (fallback && fallback->setting != setting)
        fallback = fallback->next;
    if (fallback)
        return config_lookup(&fallback->tree, "value");

    fallback = config_alloc(config, sizeof *fallback);
    if (!fallback)
        return NULL;
    *fallback = (struct fallback){ .next = config->fallbacks, .setting = setting };
    config->fallbacks = fallback;
    config_init(&fallback->tree);
    snprintf(text, sizeof text, "value = %s;", setting->fallback);
    if (!config_read_string(&fallback->tree, text))
        config_error(config, 0, "the built-in default of %s is not valid", setting->key);
    return config_lookup(&fallback->tree, "value");
}

static bool is_list(const config_setting_t *node)
{
    return config_setting_is_list(node) || config_setting_is_array(node);
}

size_t node_count(const config_setting_t *node)
{
    return is_list(node) ? (size_t)config_setting_length(node) : 1;
}

const config_setting_t *node_item(const config_setting_t *node, size_t index)
{
    return is_list(node) ? config_setting_get_elem(node, (unsigned)index) : node;
}

bool node_check_count(struct config *config, const struct setting *setting,
                      const config_setting_t *node)
{
    size_t count = node_count(node);

    if ((double)count >= setting->min && (double)count <= setting->max)
        return true;
    return node_fail(config, node, "%s has %zu items; give it %g to %g", setting->key, count,
                     setting->min, setting->max);
}

const config_setting_t *node_member(const struct schema *schema, const config_setting_t *values,
                                    const char *key)
{
    if (!values)
        return NULL;
    if (config_setting_is_group(values))
        return config_setting_get_member(values, key);
    return streq(key, schema->shorthand) ? values : NULL;
}

const struct setting *schema_find(const struct schema *schema, const char *key)
{
    SETTING_FOREACH (setting, schema)
        if (streq(setting->key, key))
            return setting;
    return NULL;
}
