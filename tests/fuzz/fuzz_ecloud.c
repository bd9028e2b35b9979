/* Any bytes as a command, an action, a topic and stored records. */
#include "codec/ecloud_profile.h"
#include "codec/ecloud_record.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

/* A difference, applied to where it starts from, must leave none. */
static void check_change(const cJSON *change)
{
    AUTO_JSON cJSON *wanted = cJSON_CreateObject();
    AUTO_JSON cJSON *reached = cJSON_CreateObject();
    AUTO_JSON cJSON *difference = NULL;
    struct ecloud_problem problem;
    const cJSON *tag;

    ecloud_profile_apply(wanted, change);
    cJSON_ArrayForEach (tag, json_get(wanted, "UTg"))
        ecloud_tag_check(tag, &problem);
    difference = ecloud_profile_diff(reached, wanted);
    for (cJSON *part; (part = ecloud_change_split(difference)); cJSON_Delete(part))
        ecloud_profile_apply(reached, part);
    ecloud_profile_apply(reached, difference);
    assert(!ecloud_profile_diff(reached, wanted));
}

static void check_command(const uint8_t *bytes, size_t size)
{
    CLEANUP(ecloud_command_clear) struct ecloud_command command = { 0 };
    struct ecloud_problem problem = { "" };

    if (ecloud_command_decode(&command, bytes, size, &problem) < 0) {
        assert(problem.text[0] && command.kind < ECLOUD_COMMAND_COUNT);
        return;
    }
    if (command.change)
        check_change(command.change);
    if (command.url)
        assert(command.url[0] == 'h' && !strpbrk(command.url, " \n\"`\\"));
    if (command.file.name)
        assert(!strchr(".-", command.file.name[0]) && !strpbrk(command.file.name, "/\\"));
}

/* Whatever is written must be strict JSON. */
static void check_json(const char *text, int size)
{
    struct ecloud_problem problem;
    AUTO_JSON cJSON *message = size < 0 ? NULL : ecloud_parse(text, (size_t)size, &problem);

    /* A damaged record can hold what we never write: a NUL, or names that read the same. */
    assert(size < 0 || message || strstr(problem.text, "NUL") || strstr(problem.text, "twice"));
}

static void check_records(const uint8_t *bytes, size_t size)
{
    static char text[ECLOUD_DATA_MAX];
    struct reader records[] = { reader_over(bytes, size / 2),
                                reader_over(bytes + size / 2, size - size / 2) };
    size_t count = ARRAY_SIZE(records);

    check_json(text, ecloud_encode_val(text, "id", reader_over(bytes, size)));
    check_json(text, ecloud_encode_drec(text, "id", records, &count, size, 0));
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    AUTO_FREE char *text = strndup((const char *)bytes, size);
    struct ecloud_problem problem;
    struct ecloud_topic topic;

    check_command(bytes, size);
    ecloud_service_decode(bytes, size, &problem);
    ecloud_action_decode(bytes, size, &problem);
    ecloud_topic_parse(&topic, text);
    check_records(bytes, size);
    return 0;
}
