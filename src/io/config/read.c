/* Walking the file's tree beside the schemas. */
#include "document.h"

#include "io/file.h"

#define FILE_MAX MIB

static struct section *read_section(struct config *config, const struct schema *schema,
                                    const config_setting_t *values, const struct section *implier);

static bool is_repeat(const struct section_list *list, const struct section *item,
                      const struct setting *setting)
{
    const void *mine = (const char *)item + setting->offset;
    const struct section *earlier;

    SECTION_FOREACH (earlier, *list) {
        const void *theirs = (const char *)earlier + setting->offset;
        bool same = setting->type == SETTING_TEXT
                        ? section_has(earlier, setting->key) &&
                              strcasecmp(*(char *const *)mine, *(char *const *)theirs) == 0
                        : value_equal(setting->type, mine, theirs);

        if (same) {
            section_error(item, setting->key,
                          "this %s is already used on line %u; give each %s its own", setting->key,
                          config_setting_source_line(earlier->node),
                          (item->base ? item->base : item->schema)->name);
            return true;
        }
    }
    return false;
}

static bool read_list(struct section *section, const struct setting *setting,
                      const config_setting_t *node, bool implied, struct section_list *list)
{
    size_t count = node_count(node);

    if (!node_check_count(section->config, setting, node))
        return false;
    list->items = section_alloc(section, count * sizeof *list->items);
    for (size_t i = 0; list->items && i < count; i++) {
        struct section *item = read_section(section->config, setting->schema, node_item(node, i),
                                            implied ? section : NULL);
        bool keep = item && !item->broken;

        for (const struct setting *row = setting->schema->settings; keep && row->key; row++)
            keep = !(row->unique && section_has(item, row->key) && is_repeat(list, item, row));
        if (keep)
            list->items[list->count++] = item;
    }
    return list->items != NULL;
}

/* Names are looked up in the file's tree, so that an item with a mistake is not called missing. */
static bool read_reference(struct section *section, const struct setting *setting,
                           const config_setting_t *node, const void **field)
{
    struct config *config = section->config;
    const config_setting_t *list = config_lookup(&config->tree, setting->target);
    struct section_list targets = section_top_list(section, setting->target);
    struct suggestion suggestion = { .typed = value_word(config, setting->key, node) };
    const struct section *target;
    const char *name;

    if (!suggestion.typed)
        return false;
    for (size_t i = 0; list && i < node_count(list); i++) {
        if (!config_setting_lookup_string(node_item(list, i), "name", &name))
            continue;
        suggestion_consider(&suggestion, name);
        if (strcasecmp(name, suggestion.typed) != 0)
            continue;
        SECTION_FOREACH (target, targets)
            if (target->node == node_item(list, i))
                *field = target;
        return *field != NULL;
    }
    if (suggestion.nearest[0])
        return node_fail(config, node, "%s \"%s\" is not in the list of %s; did you mean \"%s\"?",
                         setting->key, suggestion.typed, setting->target, suggestion.nearest);
    return node_fail(config, node,
                     "%s \"%s\" is not in the list of %s; add it there, or use a name from there",
                     setting->key, suggestion.typed, setting->target);
}

static bool read_setting(struct section *section, const struct setting *setting,
                         const config_setting_t *given)
{
    const config_setting_t *node = given ? given : config_fallback(section->config, setting);
    void *field = (char *)section + setting->offset;
    struct section *group;

    if (!node && setting->required && !section->implied) {
        section_error(section, NULL, "this %s has no %s; add it. %s",
                      (section->base ? section->base : section->schema)->name, setting->key,
                      setting->help);
        return false;
    }
    if (!node) {
        if (setting->type == SETTING_REAL)
            *(double *)field = NAN;
        return true;
    }
    config_setting_set_hook((config_setting_t *)node, (void *)setting); /* for config_print */

    switch (setting->type) {
    case SETTING_GROUP:
        group = read_section(section->config, setting->schema, node, given ? NULL : section);
        *(void **)field = group;
        return group && !group->broken;
    case SETTING_LIST:
        return read_list(section, setting, node, !given, field);
    case SETTING_REFERENCE:
        return read_reference(section, setting, node, field);
    default:
        return value_read(section->config, setting, node, field);
    }
}

static void read_settings(struct section *section, const struct schema *schema,
                          const config_setting_t *values)
{
    SETTING_FOREACH (setting, schema)
        if (!read_setting(section, setting, node_member(schema, values, setting->key)))
            section->broken = true;
}

static void suggest_keys(struct suggestion *suggestion, const struct schema *schema, char *all,
                         size_t size)
{
    SETTING_FOREACH (setting, schema) {
        suggestion_consider(suggestion, setting->key);
        snprintf(all + strlen(all), size - strlen(all), "%s%s", *all ? ", " : "", setting->key);
    }
}

static void report_unknown_keys(const struct section *section, const config_setting_t *values)
{
    const struct schema *base = section->base;

    for (int i = 0; i < config_setting_length(values); i++) {
        const config_setting_t *node = config_setting_get_elem(values, (unsigned)i);
        struct suggestion suggestion = { .typed = config_setting_name(node) };
        unsigned line = config_setting_source_line(node);
        char all[480] = "";

        if (schema_find(section->schema, suggestion.typed) || schema_find(base, suggestion.typed) ||
            (base && streq(suggestion.typed, base->variant_key)))
            continue;
        suggest_keys(&suggestion, base, all, sizeof all);
        suggest_keys(&suggestion, section->schema, all, sizeof all);
        if (base)
            suggestion_consider(&suggestion, base->variant_key);
        if (suggestion.nearest[0])
            config_error(section->config, line, "unknown key \"%s\"; did you mean \"%s\"?",
                         suggestion.typed, suggestion.nearest);
        else
            config_error(section->config, line, "unknown key \"%s\"; the keys here are %s",
                         suggestion.typed, all);
    }
}

static const struct schema *pick_variant(struct config *config, const struct schema *schema,
                                         const config_setting_t *values)
{
    const config_setting_t *node = node_member(schema, values, schema->variant_key);
    const char *names[16] = { NULL };
    struct setting choice = { .key = schema->variant_key,
                              .type = SETTING_CHOICE,
                              .choices = names };
    int index;

    for (size_t i = 0; schema->variant(i); i++) {
        assert(i + 1 < ARRAY_SIZE(names));
        names[i] = schema->variant(i)->name;
    }
    if (!node) {
        config_error(config, values ? config_setting_source_line(values) : 0,
                     "this %s has no %s; add it, such as %s = \"%s\";", schema->name, choice.key,
                     choice.key, names[0]);
        return NULL;
    }
    return value_read(config, &choice, node, &index) ? schema->variant((size_t)index) : NULL;
}

/*
 * `values` is NULL or a default's tree if the group is implied, and `implier` is then its parent.
 */
static struct section *fill_section(struct config *config, const struct schema *schema,
                                    const config_setting_t *values, const struct section *implier)
{
    const struct schema *variant = schema->variant ? pick_variant(config, schema, values) : schema;
    struct section *section = variant ? config_alloc(config, variant->size) : NULL;

    if (!section)
        return NULL;
    *section = (struct section){
        .schema = variant,
        .base = schema->variant ? schema : NULL,
        .config = config,
        .node = implier ? implier->node : values,
        .implied = implier != NULL,
    };
    if (!config->root)
        config->root = section;
    if (values && config_setting_is_group(values) && !schema->ignores_other_keys)
        report_unknown_keys(section, values);
    read_settings(section, section->base, values);
    read_settings(section, section->schema, values);
    return section;
}

void *section_imply(const struct section *parent, const struct schema *schema)
{
    return fill_section(parent->config, schema, NULL, parent);
}

static struct section *read_section(struct config *config, const struct schema *schema,
                                    const config_setting_t *values, const struct section *implier)
{
    struct section *section;

    if (!config_setting_is_group(values) &&
        !(schema->shorthand && config_setting_is_scalar(values))) {
        config_error(config, config_setting_source_line(values),
                     "write this %s as a group: { key = value; ... }", schema->name);
        return NULL;
    }
    section = fill_section(config, schema, values, implier);
    if (!section || section->broken)
        return section;
    if (section->schema->check)
        section->schema->check(section);
    if (section->base && section->base->check)
        section->base->check(section);
    return section;
}

static void parse_text(struct config *config, const char *text, size_t size,
                       const struct schema *schema)
{
    AUTO_FREE char *clean = config_clean(config, text, size);
    const char *cause;

    if (!clean)
        return;
    if (config_read_string(&config->tree, clean)) {
        read_section(config, schema, config_root_setting(&config->tree), NULL);
        return;
    }
    cause = config_error_text(&config->tree);
    config_error(config, (unsigned)config_error_line(&config->tree), "%s; %s", cause,
                 strstr(cause, "duplicate") ? "give each key once in its group"
                                            : "write each setting as key = value;");
}

static void *finish(struct config *config)
{
    config->report = NULL;
    if (config->errors == 0)
        return config->root;
    config_drop(config);
    return NULL;
}

void *config_parse(const char *name, const char *text, size_t size, const struct schema *schema,
                   config_reporter *report, void *context)
{
    struct config *config = config_new(name, report, context);

    if (!config)
        return NULL;
    parse_text(config, text, size, schema);
    return finish(config);
}

void *config_load(const char *path, const struct schema *schema, config_reporter *report,
                  void *context)
{
    AUTO_FREE char *text = NULL;
    char line[1024];
    size_t size;
    int r = file_read(path, FILE_MAX, &text, &size);

    if (r == 0)
        return config_parse(path, text, size, schema, report, context);
    snprintf(line, sizeof line, "%s: cannot read it: %s; %s", path, strerror(-r),
             r == -EFBIG    ? "a configuration has 1 MiB at most"
             : r == -EACCES ? "use sudo, or join the group that owns it"
                            : "name the configuration file with -c FILE");
    if (report)
        report(context, true, line);
    return NULL;
}
