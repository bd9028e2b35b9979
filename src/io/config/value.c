/* Plain values: numbers, texts, choices and lists of them. */
#include "document.h"

#include "io/file.h"

#include <ctype.h>
#include <mosquitto.h>

int mac_parse(const char *text, uint64_t *mac)
{
    char digits[17];
    size_t count = 0;

    text += strspn(text, " ");
    if (strncasecmp(text, "0x", 2) == 0)
        text += 2;
    for (; *text; text++) {
        if (strchr(":-. ", *text))
            continue;
        if (!isxdigit((unsigned char)*text) || count == 16)
            return -EINVAL;
        digits[count++] = *text;
    }
    if (count != 16)
        return -EINVAL;
    digits[count] = '\0';
    *mac = strtoull(digits, NULL, 16);
    return 0;
}

const char *value_word(struct config *config, const char *key, const config_setting_t *node)
{
    const char *text = config_setting_get_string(node);
    size_t size;
    char *word;

    if (!text) {
        config_error(config, config_setting_source_line(node), "%s must be a text in \"quotes\"",
                     key);
        return NULL;
    }
    text += strspn(text, " \t");
    for (size = strlen(text); size > 0 && isblank((unsigned char)text[size - 1]);)
        size--;
    word = config_alloc(config, size + 1);
    return word ? memcpy(word, text, size) : NULL;
}

/* NAN if it is none. A number in quotes is a number still. */
static double number_of(const config_setting_t *node)
{
    const char *text = config_setting_get_string(node);
    char *end;
    double number;

    if (config_setting_type(node) == CONFIG_TYPE_FLOAT)
        return config_setting_get_float(node);
    if (config_setting_is_number(node))
        return (double)config_setting_get_int64(node);
    if (!text)
        return NAN;
    number = strtod(text, &end);
    return end == text || end[strspn(end, " ")] ? NAN : number;
}

static bool read_number(struct config *config, const struct setting *setting,
                        const config_setting_t *node, double *number)
{
    const char *unit = setting->unit ? setting->unit : "", *space = *unit ? " " : "";
    bool whole = setting->type == SETTING_INT;

    *number = number_of(node);
    if (isnan(*number))
        return node_fail(config, node, "%s must be a %snumber from %.10g to %.10g%s%s",
                         setting->key, whole ? "whole " : "", setting->min, setting->max, space,
                         unit);
    if (*number < setting->min || *number > setting->max)
        return node_fail(config, node, "%s is %.16g, which is out of range; use %.10g to %.10g%s%s",
                         setting->key, *number, setting->min, setting->max, space, unit);
    if (whole && *number != floor(*number))
        return node_fail(config, node, "%s is %.10g; it must be a whole number", setting->key,
                         *number);
    return true;
}

static bool read_int(struct config *config, const struct setting *setting,
                     const config_setting_t *node, int *value)
{
    double number;

    if (!read_number(config, setting, node, &number))
        return false;
    *value = (int)number;
    return true;
}

static bool read_bool(struct config *config, const struct setting *setting,
                      const config_setting_t *node, bool *value)
{
    static const char *const words[] = { "false", "true", "no", "yes", "off", "on" };
    const char *text = config_setting_get_string(node);
    double number = number_of(node);

    if (config_setting_type(node) == CONFIG_TYPE_BOOL)
        number = config_setting_get_bool(node);
    for (size_t i = 0; text && i < ARRAY_SIZE(words); i++)
        if (strcasecmp(text, words[i]) == 0)
            number = (double)(i % 2);
    *value = number == 1;
    return number == 0 || number == 1 ||
           node_fail(config, node, "%s must be true or false", setting->key);
}

static bool read_text(struct config *config, const char *key, const config_setting_t *node,
                      size_t min, size_t max, const char **value)
{
    const char *text = config_setting_get_string(node);
    size_t size = text ? strlen(text) : 0;

    if (!text)
        return node_fail(config, node, "%s must be a text in \"quotes\"", key);
    if (size == 0 && min > 0)
        return node_fail(config, node, "%s is empty; give it a value or leave it out", key);
    if (size < min || size > max)
        return node_fail(config, node, "%s is %zu bytes long; use %zu to %zu", key, size, min, max);
    if (mosquitto_validate_utf8(text, (int)size) != MOSQ_ERR_SUCCESS)
        return node_fail(config, node,
                         "%s has a control character; remove it, and write a backslash "
                         "as \\\\",
                         key);
    *value = text;
    return true;
}

/* A file that is found from the working folder alone, or is the same one, keeps its path. */
static bool resolve_path(struct config *config, const char **path)
{
    const char *slash = strrchr(config->path, '/');
    char *beside;

    if (**path == '/' || !slash)
        return true;
    beside = config_alloc(config, strlen(config->path) + strlen(*path) + 1);
    if (!beside)
        return false;
    memcpy(mempcpy(beside, config->path, (size_t)(slash + 1 - config->path)), *path,
           strlen(*path) + 1);
    if (access(*path, F_OK) < 0 || (access(beside, F_OK) == 0 && !path_is_same(beside, *path)))
        *path = beside;
    return true;
}

static bool read_choice(struct config *config, const struct setting *setting,
                        const config_setting_t *node, int *index)
{
    char number[32], all[400] = "";
    struct suggestion suggestion = { .typed = number };

    if (config_setting_is_number(node))
        snprintf(number, sizeof number, "%.16g", number_of(node));
    else if (!(suggestion.typed = value_word(config, setting->key, node)))
        return false;
    for (*index = 0; setting->choices[*index]; ++*index) {
        const char *choice = setting->choices[*index];

        if (strcasecmp(suggestion.typed, choice) == 0)
            return true;
        suggestion_consider(&suggestion, choice);
        snprintf(all + strlen(all), sizeof all - strlen(all), "%s\"%s\"",
                 *index == 0                    ? ""
                 : setting->choices[*index + 1] ? ", "
                                                : " or ",
                 choice);
    }
    if (suggestion.nearest[0] && suggestion.typed != number)
        return node_fail(config, node, "%s cannot be \"%s\"; did you mean \"%s\"? It takes %s",
                         setting->key, suggestion.typed, suggestion.nearest, all);
    return node_fail(config, node, "%s cannot be \"%s\"; use %s", setting->key, suggestion.typed,
                     all);
}

static bool read_flags(struct config *config, const struct setting *setting,
                       const config_setting_t *node, unsigned *flags)
{
    bool valid = true;
    int index;

    for (size_t i = 0; i < node_count(node); i++)
        if (read_choice(config, setting, node_item(node, i), &index))
            *flags |= 1U << index;
        else
            valid = false;
    return valid;
}

static bool read_mac(struct config *config, const struct setting *setting,
                     const config_setting_t *node, uint64_t *mac)
{
    const char *text = value_word(config, setting->key, node);

    return text &&
           (mac_parse(text, mac) == 0 || node_fail(config, node,
                                                   "%s \"%s\" is not 16 hex digits; write it like "
                                                   "\"0200000000000001\"",
                                                   setting->key, text));
}

static bool read_texts(struct config *config, const struct setting *setting,
                       const config_setting_t *node, struct text_list *list)
{
    bool valid = true;

    list->count = node_count(node);
    if (!node_check_count(config, setting, node))
        return false;
    list->items = config_alloc(config, list->count * sizeof *list->items);
    for (size_t i = 0; list->items && i < list->count; i++)
        valid &= read_text(config, setting->key, node_item(node, i), 0, 4096, &list->items[i]);
    return valid && list->items;
}

static bool read_reals(struct config *config, const struct setting *setting,
                       const config_setting_t *node, struct real_list *list)
{
    bool valid = true;

    list->count = node_count(node);
    list->items = config_alloc(config, list->count * sizeof *list->items);
    for (size_t i = 0; list->items && i < list->count; i++)
        valid &= read_number(config, setting, node_item(node, i), &list->items[i]);
    return valid && list->items;
}

bool value_read(struct config *config, const struct setting *setting, const config_setting_t *node,
                void *field)
{
    switch (setting->type) {
    case SETTING_BOOL:
        return read_bool(config, setting, node, field);
    case SETTING_INT:
        return read_int(config, setting, node, field);
    case SETTING_REAL:
        return read_number(config, setting, node, field);
    case SETTING_TEXT:
        return read_text(config, setting->key, node, (size_t)setting->min, (size_t)setting->max,
                         field) &&
               (!setting->is_path || resolve_path(config, field));
    case SETTING_CHOICE:
        return read_choice(config, setting, node, field);
    case SETTING_FLAGS:
        return read_flags(config, setting, node, field);
    case SETTING_MAC:
        return read_mac(config, setting, node, field);
    case SETTING_TEXTS:
        return read_texts(config, setting, node, field);
    default:
        return read_reals(config, setting, node, field);
    }
}
