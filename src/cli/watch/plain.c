/* `watch` in a pipe: lines of the time, a kind, a name and KEY=VALUE words. */
#include "layout.h"

struct plain_line {
    FILE *out;
    bool utf8;
    const char *time;
};

/* Quoted as in JSON where it would not otherwise be one word. */
static void print_word(const struct plain_line *line, const char *before, const cJSON *item)
{
    const char *text = cJSON_GetStringValue(item);
    bool is_word = text && text[0] && !strpbrk(text, " \"\\=");
    AUTO_FREE char *printed = is_word ? strdup(text) : cJSON_PrintUnformatted(item);

    fputs(before, line->out);
    screen_write_plain(line->out, line->utf8, printed ? printed : "?");
}

static void print_pair(const struct plain_line *line, const char *key, const cJSON *item)
{
    if (!item || cJSON_IsNull(item))
        return;
    fprintf(line->out, " %s", key);
    print_word(line, "=", item);
}

static void print_part(const struct plain_line *line, const char *kind, const cJSON *part,
                       const char *const *keys)
{
    const cJSON *channel;

    fprintf(line->out, "%s %s", line->time, kind);
    if (json_get(part, "name"))
        print_word(line, " ", json_get(part, "name"));
    for (; *keys; keys++)
        print_pair(line, *keys, json_get(part, *keys));
    print_pair(line, "cause", json_get(json_get(part, "monitor"), "cause"));
    cJSON_ArrayForEach (channel, json_get(part, "channels")) {
        const char *quality = json_text(channel, "quality", "none");

        if (!streq(quality, "none"))
            print_pair(line, channel->string,
                       json_get(channel, streq(quality, "good") ? "value" : "quality"));
    }
    fputc('\n', line->out);
}

#define KEYS(...) ((const char *const[]){ __VA_ARGS__, NULL })

void plain_print_status(FILE *out, bool utf8, const cJSON *status)
{
    const struct plain_line line = { out, utf8, json_text(status, "time", "") };
    const cJSON *part;

    cJSON_ArrayForEach (part, json_get(status, "devices"))
        print_part(&line, "device", part, KEYS("state", "age_s", "problem"));
    cJSON_ArrayForEach (part, json_get(status, "links"))
        print_part(&line, "link", part, KEYS("broker", "state", "last_error"));
    print_part(&line, "backlog", json_get(status, "backlog"),
               KEYS("messages", "bytes", "oldest_age_s", "problem"));
}
