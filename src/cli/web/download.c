#include "download.h"

#include "../format.h"

enum { VALUE_MAX = 2048 }; /* keeps a request well within the socket's limit */

static void write_text(FILE *out, const cJSON *page, size_t *count)
{
    fputs(json_text(page, "text", ""), out);
}

static void write_events_json(FILE *out, const cJSON *page, size_t *count)
{
    const cJSON *event;

    cJSON_ArrayForEach (event, json_get(page, "events")) {
        AUTO_FREE char *text = cJSON_PrintUnformatted(event);

        fprintf(out, "%s\n%s", (*count)++ ? "," : "", text ? text : "null");
    }
}

static void write_events_csv(FILE *out, const cJSON *page, size_t *count)
{
    const cJSON *event;

    cJSON_ArrayForEach (event, json_get(page, "events"))
        print_csv_event(out, event, true);
}

static const struct download downloads[] = {
    { "/trends.csv", HTTP_CSV, "trends", "", "", write_text },
    { "/capture.csv", HTTP_CSV, "capture", "", "", write_text },
    { "/events.csv", HTTP_CSV, "events", "time,device,kind,text,level,capture\n", "",
      write_events_csv },
    { "/events.json", "application/json", "events", "[", "\n]\n", write_events_json },
};

const struct download *download_find(const char *path)
{
    for (size_t i = 0; i < ARRAY_SIZE(downloads); i++)
        if (streq(downloads[i].path, path))
            return &downloads[i];
    return NULL;
}

static void add_list(cJSON *list, const char *value)
{
    AUTO_FREE char *copy = strdup(value);

    for (char *rest = copy, *name; (name = strsep(&rest, ","));)
        cJSON_AddItemToArray(list, cJSON_CreateString(name));
}

const char *download_add_argument(cJSON *request, const char *key, const char *value)
{
    bool is_number =
        streq(key, "from") || streq(key, "to") || streq(key, "step") || streq(key, "id");
    char *end;
    double number;

    if (!is_number && !streq(key, "device") && !streq(key, "channels"))
        return "the arguments are device, channels, from, to, step and id";
    if (!value || !*value || strlen(value) > VALUE_MAX || json_get(request, key))
        return "give each argument once, with a value of at most 2048 bytes";
    number = strtod(value, &end);
    if (is_number && (*end || !isfinite(number)))
        return "give from and to in ms since 1970, step in seconds, and id as a number";
    if (is_number)
        cJSON_AddNumberToObject(request, key, number);
    else if (streq(key, "channels"))
        add_list(cJSON_AddArrayToObject(request, key), value);
    else
        cJSON_AddStringToObject(request, key, value);
    return NULL;
}
