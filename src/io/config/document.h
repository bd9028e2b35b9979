/* A configuration in memory, shared by the files that read it. */
#pragma once

#include "io/config.h"

#include <libconfig.h>
#include <stdarg.h>

struct config {
    unsigned holders;
    config_t tree;
    struct allocation *allocations;
    struct fallback *fallbacks;
    struct section *root;

    config_reporter *report; /* only while it is being read */
    void *context;
    unsigned errors;
    char path[];
};

/* NULL, and reported, if there is no memory. */
struct config *config_new(const char *path, config_reporter *report, void *context);
void config_drop(struct config *config);

/* Line 0 stands for the file as a whole. */
void config_vreport(struct config *config, bool is_error, unsigned line, const char *format,
                    va_list arguments) PRINTF_LIKE(4, 0);
void config_error(struct config *config, unsigned line, const char *format, ...) PRINTF_LIKE(3, 4);
/* The same on the line of `node`. The result is false. */
#define node_fail(config, node, ...) \
    (config_error(config, config_setting_source_line(node), __VA_ARGS__), false)

void *config_alloc(struct config *config, size_t size);

/* A setting's default, as if the file had given it. NULL if it has none. */
const config_setting_t *config_fallback(struct config *config, const struct setting *setting);

/*
 * Turn a file as people save and type it into text that libconfig reads rightly, with the same
 * line numbers. For the caller to free; NULL, with the reasons reported, if it is ambiguous.
 */
char *config_clean(struct config *config, const char *text, size_t size);

/* Fill `field` with a value that is no group, list of groups or reference. False if reported. */
bool value_read(struct config *config, const struct setting *setting, const config_setting_t *node,
                void *field);
bool value_equal(enum setting_type type, const void *a, const void *b);

/* The text of a string without the spaces around it. NULL, and reported, if it is no string. */
const char *value_word(struct config *config, const char *key, const config_setting_t *node);

/* A lone value counts as a list of one. */
size_t node_count(const config_setting_t *node);
const config_setting_t *node_item(const config_setting_t *node, size_t index);
/* False, and reported, if the list has fewer or more items than `setting` allows. */
bool node_check_count(struct config *config, const struct setting *setting,
                      const config_setting_t *node);
/* The value of `key` in a group, or the lone value that is its shorthand. `values` may be NULL. */
const config_setting_t *node_member(const struct schema *schema, const config_setting_t *values,
                                    const char *key);

/* `schema` may be NULL. */
#define SETTING_FOREACH(setting, schema)                                         \
    for (const struct setting *(setting) = (schema) ? (schema)->settings : NULL; \
         (setting) && (setting)->key; (setting)++)

const struct setting *schema_find(const struct schema *schema, const char *key);
