#include "query.h"

#include "query_capture.h"
#include "query_events.h"
#include "query_trends.h"
#include "reply.h"
#include "sink/history.h"

static int64_t time_in(const cJSON *request, const char *key, double fallback)
{
    double time_ms = json_number(request, key, fallback);

    return (int64_t)CLAMP(time_ms, 0, (double)TIME_MAX_MS);
}

static bool knows_device(struct history_query *query)
{
    struct sql *sql = &query->archive.sql;
    sqlite3_stmt *find = NULL;
    bool is_known = channel_set_overlaps(&query->offered, &query->offered);

    if (!is_known && sql_prepare(sql,
                                 "SELECT 1 FROM series WHERE device = ?1"
                                 " UNION ALL SELECT 1 FROM event WHERE device = ?1",
                                 &find)) {
        sqlite3_bind_text(find, 1, query->device, -1, SQLITE_STATIC);
        is_known = sql_step(sql, find);
    }
    sqlite3_finalize(find);
    return is_known || query->news.minutes.size > 0;
}

static void answer(struct history_query *query)
{
    const char *kind = json_text(query->request, "query", "");

    if (query->device && !knows_device(query))
        reply_fail(query, "there is no history of a device \"%.64s\"; sensorgw status lists them",
                   query->device);
    else if (streq(kind, "trends") && query->device)
        reply_with_trends(query);
    else if (streq(kind, "events"))
        reply_with_events(query);
    else if (streq(kind, "capture"))
        reply_with_capture(query);
    else
        reply_fail(query, "the request is not understood; send one line such as "
                          "{\"query\": \"trends\", \"device\": \"pump\"}");
}

void history_query_run(struct history_query *query)
{
    struct sql *sql = &query->archive.sql;

    query->device = json_text(query->request, "device", NULL);
    query->from_ms = time_in(query->request, "from", 0);
    query->to_ms = time_in(query->request, "to", INFINITY);
    query->reply = cJSON_CreateObject();
    /* On a disk where the file could never be made, there is still what waits in memory. */
    sql->path =
        (char *)(access(query->path, F_OK) < 0 && errno == ENOENT ? ":memory:" : query->path);
    if (archive_connect(&query->archive, false) && sql_execute(sql, "BEGIN"))
        answer(query);
    sql_disconnect(sql);
    if (sql->failure)
        reply_fail(query, "cannot read %s: %s", query->path, sql->cause);
    else if (query->archive.damaged_rows > 0)
        cJSON_AddStringToObject(query->reply, "note",
                                "some of this is damaged on disk, and left out; check the card");
}

cJSON *history_answer(const char *path, const cJSON *request)
{
    struct history_query query = { path, request };

    history_query_run(&query);
    if (sql_is_unusable(&query.archive.sql))
        reply_fail(&query,
                   "%s cannot be used: %s; start the daemon and ask again, and it saves what can "
                   "still be read",
                   path, query.archive.sql.cause);
    return query.reply;
}
