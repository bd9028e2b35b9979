#include "codec/ecloud_profile.h"

#include <float.h>

struct property {
    const char *key, *other_key;
    enum { WHOLE, REAL, TEXT, ID } type; /* an id is a text that may come as a number */
    double min, max;                     /* of a text: its size */
    bool alarm;                          /* the cloud takes it only together with Alm */
};

static const struct property device_properties[] = {
    { "TID", NULL, WHOLE, 1, 11 },
    { "Dsc", NULL, TEXT, 0, ECLOUD_DESCRIPTION_MAX },
    { "Hbt", NULL, WHOLE, 1, 65535 },
    { "BID", "PRI", ID, 0, ECLOUD_ID_MAX },
    { 0 },
};

/* clang-format off */
#define LIMIT(level) \
    { level "P", NULL, WHOLE, 0, 99, true }, { level "A", NULL, REAL, -DBL_MAX, DBL_MAX, true }
#define STATE(state) \
    { state, NULL, TEXT, 0, ECLOUD_STATE_MAX }, { state "P", state "L", WHOLE, 0, 99, true }

static const struct property tag_properties[] = {
    { "TID", NULL, WHOLE, 1, 5 },
    { "Dsc", NULL, TEXT, 0, ECLOUD_DESCRIPTION_MAX },
    { "Ary", NULL, WHOLE, 0, 32767 },
    { "RO", NULL, WHOLE, 0, 1 },
    { "Log", NULL, WHOLE, 0, 1 },
    { "SH", NULL, REAL, -DBL_MAX, DBL_MAX },
    { "SL", NULL, REAL, -DBL_MAX, DBL_MAX },
    { "EU", NULL, TEXT, 0, ECLOUD_UNIT_MAX },
    { "DSF", NULL, TEXT, 3, 5 },
    { "Alm", NULL, WHOLE, 0, 1 },
    LIMIT("HH"), LIMIT("Hi"), LIMIT("Lo"), LIMIT("LL"),
    STATE("S0"), STATE("S1"), STATE("S2"), STATE("S3"),
    STATE("S4"), STATE("S5"), STATE("S6"), STATE("S7"),
    { 0 },
};
/* clang-format on */

static int read_property(cJSON *into, const struct property *property, const cJSON *item,
                         const char *owner, struct ecloud_problem *problem)
{
    const char *text = cJSON_GetStringValue(item);
    double number = ecloud_number(item);
    char digits[ECLOUD_ID_MAX + 2];

    if (property->type == ID && cJSON_IsNumber(item) && number == floor(number)) {
        snprintf(digits, sizeof digits, "%.0f", number);
        text = number == 0 ? "" : digits;
    }
    if (property->type == TEXT || property->type == ID) {
        if (!text || strlen(text) < (size_t)property->min || strlen(text) > (size_t)property->max)
            return ecloud_refuse(problem, "%s of %s must be a text of %g to %g bytes",
                                 property->key, owner, property->min, property->max);
        cJSON_AddStringToObject(into, property->key, text);
        return 0;
    }
    if (isnan(number))
        return ecloud_refuse(problem, "%s of %s must be a number", property->key, owner);
    if (number < property->min || number > property->max ||
        (property->type == WHOLE && number != floor(number)))
        return ecloud_refuse(problem, "%s of %s must be a whole number from %g to %g",
                             property->key, owner, property->min, property->max);
    cJSON_AddNumberToObject(into, property->key, number);
    return 0;
}

static int read_properties(cJSON *into, const struct property *properties, const cJSON *object,
                           const char *owner, struct ecloud_problem *problem)
{
    if (!cJSON_IsObject(object))
        return ecloud_refuse(problem, "the configuration of %s must be an object", owner);
    for (const struct property *property = properties; property->key; property++) {
        const cJSON *item = json_get(object, property->key);

        if (!item && property->other_key)
            item = json_get(object, property->other_key);
        if (item && read_property(into, property, item, owner, problem) < 0)
            return -EBADMSG;
    }
    return 0;
}

/* Copy a flag that is set, and leave out one that is clear or absent. */
static int read_flag(cJSON *into, const cJSON *item, struct ecloud_problem *problem)
{
    if (!item || ecloud_number(item) == 0)
        return 0;
    if (ecloud_number(item) != 1)
        return ecloud_refuse(problem, "%s must be 0 or 1", item->string);
    cJSON_AddNumberToObject(into, item->string, 1);
    return 0;
}

int ecloud_tag_read(cJSON *into, const cJSON *tag, struct ecloud_problem *problem)
{
    return read_properties(cJSON_AddObjectToObject(into, tag->string), tag_properties, tag,
                           tag->string, problem);
}

static int read_tags(cJSON *change, const cJSON *tags,
                     int (*read_tag)(cJSON *, const cJSON *, struct ecloud_problem *),
                     struct ecloud_problem *problem)
{
    const cJSON *tag;
    cJSON *into;

    if (!tags)
        return 0;
    if (!cJSON_IsObject(tags))
        return ecloud_refuse(problem, "%s must be an object with a member for each tag",
                             tags->string);
    into = cJSON_AddObjectToObject(change, tags->string);
    cJSON_ArrayForEach (tag, tags) {
        if (!tag->string[0] || strlen(tag->string) > ECLOUD_TAG_MAX ||
            ecloud_tag_forbidden(tag->string))
            return ecloud_refuse(problem, "\"%.32s\" cannot be a tag's name", tag->string);
        if (read_tag(into, tag, problem) < 0)
            return -EBADMSG;
    }
    return 0;
}

cJSON *ecloud_change_read(const cJSON *body, struct ecloud_problem *problem)
{
    AUTO_JSON cJSON *change = cJSON_CreateObject();

    if (read_properties(change, device_properties, body, "the device", problem) < 0 ||
        read_flag(change, json_get(body, "Del"), problem) < 0 ||
        read_tags(change, json_get(body, "DTg"), read_flag, problem) < 0 ||
        read_tags(change, json_get(body, "UTg"), ecloud_tag_read, problem) < 0)
        return NULL;
    if (!change || !change->child) {
        ecloud_refuse(problem, "it has nothing to change: no UTg, DTg or Del");
        return NULL;
    }
    return TAKE(change);
}

bool ecloud_id_is_number(const char *id)
{
    return id[0] != '0' && strlen(id) <= 9 && !id[strspn(id, "0123456789")];
}

void ecloud_change_in_dialect(cJSON *change, enum ecloud_dialect dialect)
{
    const char *id = json_text(change, "BID", NULL);

    if (dialect == ECLOUD_DIALECT_WEBACCESS && id && ecloud_id_is_number(id))
        cJSON_ReplaceItemInObjectCaseSensitive(change, "BID", cJSON_CreateNumber(strtod(id, NULL)));
}

bool ecloud_format_is_valid(const char *format)
{
    for (const char *ends = "."; /* and then the NUL */; ends++) {
        size_t digits = strspn(format, "0123456789");

        if (digits < 1 || digits > 2 || strtol(format, NULL, 10) > 15 || format[digits] != *ends)
            return false;
        if (!*ends)
            return true;
        format += digits + 1;
    }
}

/* A priority of 0 turns that alarm off, and so is below none. */
static bool is_outranked(const cJSON *tag, const char *outer, const char *inner)
{
    return json_number(tag, outer, 0) > 0 &&
           json_number(tag, outer, 0) < json_number(tag, inner, 0);
}

int ecloud_tag_check(const cJSON *tag, struct ecloud_problem *problem)
{
    if (json_number(tag, "SH", INFINITY) <= json_number(tag, "SL", -INFINITY))
        return ecloud_refuse(problem, "SH of %s must be above its SL", tag->string);
    if (!ecloud_format_is_valid(json_text(tag, "DSF", "4.2")))
        return ecloud_refuse(problem, "DSF of %s must be two numbers from 0 to 15, such as 4.2",
                             tag->string);
    if (is_outranked(tag, "HHP", "HiP") || is_outranked(tag, "LLP", "LoP"))
        return ecloud_refuse(problem, "HHP of %s cannot be below its HiP, nor LLP below LoP",
                             tag->string);
    return 0;
}

static cJSON *object_in(cJSON *parent, const char *key)
{
    cJSON *object = json_get(parent, key);

    return object ? object : cJSON_AddObjectToObject(parent, key);
}

static void copy_member(cJSON *into, const cJSON *member)
{
    cJSON *copy = cJSON_Duplicate(member, true);

    if (!copy)
        return;
    cJSON_DeleteItemFromObjectCaseSensitive(into, member->string);
    if (!cJSON_AddItemToObject(into, member->string, copy))
        cJSON_Delete(copy);
}

static void copy_properties(cJSON *into, const struct property *properties, const cJSON *from)
{
    for (const struct property *property = properties; property->key; property++)
        copy_member(into, json_get(from, property->key));
}

void ecloud_profile_apply(cJSON *profile, const cJSON *change)
{
    const cJSON *tag;

    while (json_get(change, "Del") && profile->child)
        cJSON_DeleteItemFromArray(profile, 0);
    copy_properties(profile, device_properties, change);
    cJSON_ArrayForEach (tag, json_get(change, "DTg"))
        cJSON_DeleteItemFromObjectCaseSensitive(json_get(profile, "UTg"), tag->string);
    cJSON_ArrayForEach (tag, json_get(change, "UTg"))
        copy_properties(object_in(object_in(profile, "UTg"), tag->string), tag_properties, tag);
}

static bool differs(const cJSON *from, const cJSON *to, const char *key)
{
    return json_get(to, key) && !cJSON_Compare(json_get(from, key), json_get(to, key), true);
}

static void add_update(cJSON *change, const cJSON *from, const cJSON *to)
{
    for (const struct property *property = tag_properties; property->key; property++) {
        cJSON *update;

        if (!differs(from, to, property->key))
            continue;
        update = object_in(object_in(change, "UTg"), to->string);
        if (property->alarm && !json_get(update, "Alm"))
            copy_member(update, json_get(to, "Alm"));
        copy_member(update, json_get(to, property->key));
    }
}

static bool any_survives(const cJSON *old_tags, const cJSON *new_tags)
{
    const cJSON *tag;

    cJSON_ArrayForEach (tag, old_tags)
        if (json_get(new_tags, tag->string))
            return true;
    return false;
}

cJSON *ecloud_profile_diff(const cJSON *from, const cJSON *to)
{
    const cJSON *old_tags = json_get(from, "UTg"), *new_tags = json_get(to, "UTg"), *tag;
    AUTO_JSON cJSON *change = cJSON_CreateObject();
    bool changed = false;

    copy_properties(change, device_properties, to);
    for (const struct property *property = device_properties; property->key; property++)
        changed |= differs(from, to, property->key);
    if (cJSON_GetArraySize(old_tags) > 0 && cJSON_GetArraySize(new_tags) > 0 &&
        !any_survives(old_tags, new_tags)) {
        cJSON_AddNumberToObject(change, "Del", 1);
        old_tags = NULL;
    }
    cJSON_ArrayForEach (tag, old_tags)
        if (!json_get(new_tags, tag->string))
            cJSON_AddNumberToObject(object_in(change, "DTg"), tag->string, 1);
    cJSON_ArrayForEach (tag, new_tags)
        add_update(change, json_get(old_tags, tag->string), tag);
    return changed || json_get(change, "DTg") || json_get(change, "UTg") ? TAKE(change) : NULL;
}

/* Move up to `room` tags of one list. Returns the room that is left. */
static int move_tags(cJSON *into, cJSON *from, const char *list, int room)
{
    cJSON *tags = json_get(from, list);

    for (; room > 0 && tags && tags->child; room--) {
        copy_member(object_in(into, list), tags->child);
        cJSON_DeleteItemFromArray(tags, 0);
    }
    if (tags && !tags->child)
        cJSON_DeleteItemFromObjectCaseSensitive(from, list);
    return room;
}

cJSON *ecloud_change_split(cJSON *change)
{
    cJSON *first;

    if (cJSON_GetArraySize(json_get(change, "DTg")) + cJSON_GetArraySize(json_get(change, "UTg")) <=
        ECLOUD_TAGS_PER_MESSAGE)
        return NULL;
    first = cJSON_CreateObject();
    copy_properties(first, device_properties, change);
    copy_member(first, json_get(change, "Del"));
    cJSON_DeleteItemFromObjectCaseSensitive(change, "Del");
    move_tags(first, change, "UTg", move_tags(first, change, "DTg", ECLOUD_TAGS_PER_MESSAGE));
    return first;
}
