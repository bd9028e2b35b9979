/*
 * The configuration file, read by tables. A module describes its group of settings in a schema and
 * gets it back as a typed struct whose first member is a `struct section`. Unknown keys, wrong
 * types, ranges and missing values are reported here; a schema's `check` adds what only it knows.
 */
#pragma once

#include "base.h"

/* The start of every settings struct. */
struct section {
    const struct schema *schema;
    const struct schema *base; /* of which `schema` is a variant, or NULL */
    struct config *config;
    const struct config_setting_t *node; /* where it stands in the file */
    bool implied;                        /* not in the file: `node` is its parent's */
    bool broken;
};

struct section_list {
    void **items;
    size_t count;
};

struct text_list {
    const char **items;
    size_t count;
};

struct real_list {
    double *items;
    size_t count;
};

/* With the field that each one fills. A field with no value and no default is zero. */
enum setting_type {
    SETTING_BOOL = 1, /* bool */
    SETTING_INT,      /* int, from `min` to `max` */
    SETTING_REAL,     /* double, from `min` to `max`; NAN if it has no value and no default */
    SETTING_TEXT,     /* const char *, UTF-8 of `min` to `max` bytes with no control character */
    SETTING_CHOICE,   /* int or enum: an index in `choices`, which may be numbers too */
    SETTING_FLAGS,    /* unsigned: a list of `choices`, as a bit for each index */
    SETTING_MAC,      /* uint64_t */
    SETTING_TEXTS,    /* struct text_list, of `min` to `max` items */
    SETTING_REALS,    /* struct real_list, each from `min` to `max` */
    SETTING_GROUP,    /* pointer to a `schema` struct; NULL if absent, unless the default is "{}" */
    SETTING_LIST,     /* struct section_list of `min` to `max` `schema` structs */
    SETTING_REFERENCE, /* pointer to the item with this `name` in the top-level list `target` */
};

struct setting {
    const char *key;
    enum setting_type type;
    size_t offset;
    const char *fallback; /* the default, as it would be written in the file: "50", "\"rtu\"" */
    double min, max;
    const char *unit;
    bool required;
    bool unique;                     /* no two items of the list may have the same value */
    bool secret;                     /* never shown */
    void (*hide_secret)(char *text); /* cuts out the part of a text that is never shown */
    bool is_path;                    /* a relative one starts from the configuration's folder */
    const char *const *choices;      /* ended by NULL */
    const struct schema *schema;
    const char *target;
    const char *help; /* plain sentences, from which sensorgw.conf(5) is written */
};

/* Starts a row: { SETTING("port", INT, struct tcp_settings, port), .min = 1, ... } */
#define SETTING(name, kind, owner, field) \
    .key = (name), .type = SETTING_##kind, .offset = offsetof(owner, field)

struct schema {
    const char *name; /* what messages call such a group; for a variant, the value that picks it */
    size_t size;
    const struct setting *settings; /* read in this order; ended by a row with no key */
    bool ignores_other_keys;        /* for a program that needs only a part of the file */
    const char *shorthand;          /* in a list, a bare value stands for { shorthand = value; } */

    /* The value of `variant_key` picks more settings, for a struct that begins with this one. */
    const char *variant_key;
    const struct schema *(*variant)(size_t index); /* each in turn, then NULL */

    /*
     * Report mistakes between settings and fill in derived fields. It runs after the checks of the
     * groups inside and of the variant, and only if every value is valid. List items with mistakes
     * are left out.
     */
    void (*check)(void *settings);
};

#define SECTION_FOREACH(item, list) \
    for (size_t at_ = 0; at_ < (list).count && ((item) = (list).items[at_], true); at_++)

/* For a schema's check. `key` picks the line and may be NULL. Give the cause, then the remedy. */

#define section_error(section, key, ...) section_report(section, true, key, __VA_ARGS__)
#define section_warning(section, key, ...) section_report(section, false, key, __VA_ARGS__)
void section_report(const struct section *section, bool is_error, const char *key,
                    const char *format, ...) PRINTF_LIKE(4, 5);
/* Whether the file gives `key` itself. */
bool section_has(const struct section *section, const char *key);
/* A top-level list, such as "devices", that comes earlier in the top-level schema. */
struct section_list section_top_list(const struct section *section, const char *key);
/* Zeroed memory that lasts as long as the configuration. NULL, and reported, if there is none. */
void *section_alloc(const struct section *section, size_t size);
/* A group that the file does not have, with its defaults. Its check is not run. NULL as above. */
void *section_imply(const struct section *parent, const struct schema *schema);

/* For running parts */

/* Whether two groups have the same values, in the groups inside and those referred to as well. */
bool section_equal(const struct section *a, const struct section *b);
/* The same for one key of two groups of one schema. */
bool section_key_equal(const struct section *a, const struct section *b, const char *key);

/*
 * Keep a group, and the whole configuration that it belongs to, in memory. A part that may outlive
 * a reload holds its settings. Both accept NULL.
 */
void section_hold(const struct section *section);
void section_release(const struct section *section);

/* For programs */

typedef void config_reporter(void *context, bool is_error, const char *line);

/*
 * Read `path` and return the top-level struct, held once. Every mistake goes to `report` as
 * "FILE:LINE: ...", unless that is NULL. Returns NULL if any was an error.
 */
void *config_load(const char *path, const struct schema *schema, config_reporter *report,
                  void *context);
/* The same from text in memory; `name` stands for the file in messages. */
void *config_parse(const char *name, const char *text, size_t size, const struct schema *schema,
                   config_reporter *report, void *context);

/* The field that `key` fills, for code that does not know the group's struct. */
const void *section_value(const struct section *section, const char *key);

/* Write the configuration as it was read, without its comments and secrets. */
void config_print(const struct section *section, FILE *out);
/* Write a text in quotes, as the file takes it. */
void config_print_text(const char *text, FILE *out);

/* 16 hex digits in either case, with or without 0x, colons, dashes or spaces. 0 or -EINVAL. */
int mac_parse(const char *text, uint64_t *mac);

/* Finds the known name that a misspelt one is nearest to. Start with { .typed = ... }. */
struct suggestion {
    const char *typed;
    char nearest[64]; /* empty while none is near enough */
    size_t distance;
};

void suggestion_consider(struct suggestion *suggestion, const char *known);
