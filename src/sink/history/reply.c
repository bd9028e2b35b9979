#include "reply.h"

#include <stdarg.h>

void reply_fail(struct history_query *query, const char *format, ...)
{
    char text[1024];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    cJSON_Delete(query->reply);
    query->reply = cJSON_CreateObject();
    cJSON_AddStringToObject(query->reply, "error", text);
}

void reply_continue(struct history_query *query, const char *key, cJSON *value)
{
    cJSON *next = json_get(query->reply, "next");

    if (!next && cJSON_AddItemToObjectCS(query->reply, "next", cJSON_CreateObject())) {
        const cJSON *member;

        next = json_get(query->reply, "next");
        cJSON_ArrayForEach (member, query->request)
            cJSON_AddItemToObject(next, member->string, cJSON_Duplicate(member, true));
    }
    cJSON_DeleteItemFromObjectCaseSensitive(next, key);
    if (!cJSON_AddItemToObjectCS(next, key, value)) {
        cJSON_Delete(value);
        sql_fail(&query->archive.sql, SQLITE_NOMEM, "out of memory");
    }
}

void reply_text(struct history_query *query, void (*write)(void *context, FILE *out), void *context)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    if (out)
        write(context, out);
    if (!out || fclose(out) != 0 || !cJSON_AddStringToObject(query->reply, "text", text))
        sql_fail(&query->archive.sql, SQLITE_NOMEM, "out of memory");
}
