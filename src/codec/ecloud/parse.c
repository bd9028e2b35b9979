/* cJSON accepts more than JSON and has no limits to speak of, so the bytes are checked first. */
#include "codec/ecloud.h"
#include "cursor.h"
#include "encoding.h"

#include <stdarg.h>

int ecloud_refuse(struct ecloud_problem *problem, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(problem->text, sizeof problem->text, format, arguments);
    va_end(arguments);
    return -EBADMSG;
}

/* Step over the next byte if it is one of `set`. */
static bool skip(struct reader *in, const char *set)
{
    return in->left && *in->next && strchr(set, *in->next) && read_span(in, 1);
}

static bool skip_all(struct reader *in, const char *set)
{
    bool any = false;

    while (skip(in, set))
        any = true;
    return any;
}

static bool skip_number(struct reader *in)
{
    static const char digits[] = "0123456789";

    skip(in, "-");
    if (skip(in, "0") ? skip(in, digits) : !skip_all(in, digits))
        return false;
    if (skip(in, ".") && !skip_all(in, digits))
        return false;
    if (!skip(in, "eE"))
        return true;
    skip(in, "+-");
    return skip_all(in, digits);
}

/* cJSON reads \u0000, and \u with anything but hex digits, as the end of the string. */
static bool skip_escape(struct reader *in)
{
    const uint8_t *code;

    if (!skip(in, "u"))
        return skip(in, "\"\\/bfnrt");
    code = in->next;
    for (int i = 0; i < 4; i++)
        if (!skip(in, "0123456789abcdefABCDEF"))
            return false;
    return memcmp(code, "0000", 4) != 0;
}

static int scan_string(struct reader *in, struct ecloud_problem *problem)
{
    while (in->left && *in->next != '"') {
        size_t size = utf8_character_size(in->next, in->left);

        if (size == 0)
            return ecloud_refuse(problem, "it is not UTF-8");
        if (*in->next < ' ')
            return ecloud_refuse(problem, "a string has a bare control character");
        if (*read_span(in, size) == '\\' && !skip_escape(in))
            return ecloud_refuse(problem, "a string has a NUL or a malformed escape");
    }
    return skip(in, "\"") ? 0 : ecloud_refuse(problem, "it ends inside a string");
}

/* Checks tokens and limits, and leaves the grammar to cJSON. */
static int scan(struct reader in, struct ecloud_problem *problem)
{
    int depth = 0, items = 0, r = 0;

    while (r == 0 && in.left) {
        if (skip(&in, "\"")) {
            r = scan_string(&in, problem);
        } else if (skip(&in, "{[")) {
            items++;
            if (++depth > ECLOUD_DEPTH_MAX)
                r = ecloud_refuse(problem, "it is nested more than %d deep", ECLOUD_DEPTH_MAX);
        } else if (skip(&in, "}]")) {
            depth--;
        } else if (skip(&in, ",")) {
            items++;
        } else if (!skip_all(&in, " \t\r\n:truefalsn") && !skip_number(&in)) {
            r = ecloud_refuse(problem, "it is not JSON");
        }
        if (items > ECLOUD_ITEMS_MAX)
            r = ecloud_refuse(problem, "it has more than %d items", ECLOUD_ITEMS_MAX);
    }
    return r;
}

static int compare_keys(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static int check_keys(const cJSON *object, struct ecloud_problem *problem)
{
    AUTO_FREE const char **keys = calloc((size_t)cJSON_GetArraySize(object) + 1, sizeof *keys);
    const cJSON *member;
    size_t count = 0;

    if (!keys)
        return ecloud_refuse(problem, "there is no memory to read it");
    cJSON_ArrayForEach (member, object)
        keys[count++] = member->string;
    qsort(keys, count, sizeof *keys, compare_keys);
    for (size_t i = 1; i < count; i++)
        if (streq(keys[i - 1], keys[i]))
            return ecloud_refuse(problem, "it has the key \"%.32s\" twice", keys[i]);
    return 0;
}

static int check_item(const cJSON *item, struct ecloud_problem *problem)
{
    const cJSON *child;

    if (cJSON_IsNumber(item) && !isfinite(item->valuedouble))
        return ecloud_refuse(problem, "a number is too large");
    cJSON_ArrayForEach (child, item)
        if (check_item(child, problem) < 0)
            return -EBADMSG;
    return cJSON_IsObject(item) ? check_keys(item, problem) : 0;
}

cJSON *ecloud_parse(const void *payload, size_t size, struct ecloud_problem *problem)
{
    struct reader in = reader_over(payload, size);
    AUTO_JSON cJSON *message = NULL;
    const char *end = payload;

    if (scan(in, problem) < 0)
        return NULL;
    message = cJSON_ParseWithLengthOpts(payload, size, &end, false);
    if (!cJSON_IsObject(message)) {
        ecloud_refuse(problem, message ? "it is not a JSON object" : "it is not JSON");
        return NULL;
    }
    read_span(&in, (size_t)(end - (const char *)payload));
    skip_all(&in, " \t\r\n");
    if (in.left) {
        ecloud_refuse(problem, "something follows the end of its JSON");
        return NULL;
    }
    return check_item(message, problem) < 0 ? NULL : TAKE(message);
}

const cJSON *ecloud_body(const cJSON *message)
{
    const cJSON *body = json_get(message, "d");

    return body ? body : message;
}

double ecloud_number(const cJSON *item)
{
    const char *text = cJSON_GetStringValue(item);
    struct reader in;
    double number;

    if (cJSON_IsBool(item))
        return cJSON_IsTrue(item);
    if (!text)
        return cJSON_IsNumber(item) ? item->valuedouble : NAN;
    if (strcasecmp(text, "true") == 0)
        return 1;
    if (strcasecmp(text, "false") == 0)
        return 0;
    in = reader_over(text, strlen(text));
    number = strtod(text, NULL);
    return skip_number(&in) && !in.left && isfinite(number) ? number : NAN;
}
