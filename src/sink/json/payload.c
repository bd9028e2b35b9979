#include "payload.h"

#include "codec/text.h"

#include <inttypes.h>

#define OPENING "{\"time\":"

/*
 * A time is padded with spaces to the digits of the years 2001 to 2286. So one that was made while
 * the clock said 1970 has room to be corrected where it stands.
 */
enum { TIME_WIDTH = 13, TIME_SIZE = 24 };

static char *format_time(char text[TIME_SIZE], int64_t time_ms)
{
    snprintf(text, TIME_SIZE, "%*" PRId64, TIME_WIDTH, time_ms);
    return text;
}

#define TIME_TEXT(time_ms) format_time((char[TIME_SIZE]){ 0 }, time_ms)

cJSON *json_payload_new(int64_t time_ns)
{
    AUTO_JSON cJSON *payload = cJSON_CreateObject();

    return cJSON_AddRawToObject(payload, "time", TIME_TEXT(time_ns / MSEC)) ? TAKE(payload) : NULL;
}

void json_payload_add(cJSON *payload, channel_id channel, float value)
{
    char text[FLOAT_TEXT_SIZE] = "null";

    /* A database fixes a field's type by its first value, which may happen to be whole. */
    if (isfinite(value) && !strpbrk(format_float(text, value), ".e") &&
        !channel_describe(channel).states)
        APPEND(text, ".0");
    cJSON_AddRawToObject(payload, CHANNEL_NAME(channel), text);
}

cJSON *json_payload_of_event(const struct event *event)
{
    struct event_summary summary = event_summarise(event);
    AUTO_JSON cJSON *payload = event_summary_to_json(&summary);
    AUTO_JSON cJSON *time = cJSON_CreateRaw(TIME_TEXT(summary.time_ns / MSEC));

    if (time && json_get(payload, "time"))
        cJSON_ReplaceItemInObjectCaseSensitive(payload, "time", TAKE(time));
    return TAKE(payload);
}

void json_retime_all(const char *topic, void *payload, size_t size, int64_t shift_ns)
{
    char text[TIME_SIZE] = "";
    char *place = (char *)payload + strlen(OPENING);

    if (size < strlen(OPENING) + TIME_WIDTH || memcmp(payload, OPENING, strlen(OPENING)) != 0)
        return;
    memcpy(text, place, TIME_WIDTH);
    if (strlen(format_time(text, strtoll(text, NULL, 10) + shift_ns / MSEC)) == TIME_WIDTH)
        memcpy(place, text, TIME_WIDTH);
}

/* The other events bear the time of the reading that caused them. */
void json_retime_health(const char *topic, void *payload, size_t size, int64_t shift_ns)
{
    static const char kind[] = "\"kind\":\"health\"";

    if (memmem(payload, size, kind, strlen(kind)))
        json_retime_all(topic, payload, size, shift_ns);
}

int json_publish(struct link *link, const char *topic, const cJSON *payload)
{
    AUTO_FREE char *text = cJSON_PrintUnformatted(payload);

    if (!text)
        return -ENOMEM;
    return link_publish(link, &(struct message){ topic, text, strlen(text), .retain = true });
}
