#include "query_events.h"

#include "reply.h"

#include <strings.h>

#define WANTED_EVENTS                                    \
    " FROM event WHERE time_ms >= ?1 AND time_ms < ?2"   \
    " AND (?3 IS NULL OR device IS NULL OR device = ?3)" \
    " ORDER BY time_ms, id"

/* It is in the file, or may be on its way there: this daemon began it, and it has not made way. */
#define CAPTURE_IS_KEPT                   \
    "capture IN (SELECT id FROM capture)" \
    " OR capture >= max(nullif(?4, 0), (SELECT ifnull(min(id), 0) FROM capture))"

static sqlite3_stmt *select_events(struct history_query *query, const char *text)
{
    sqlite3_stmt *rows = NULL;

    sql_prepare(&query->archive.sql, text, &rows);
    sqlite3_bind_int64(rows, 1, query->from_ms);
    sqlite3_bind_int64(rows, 2, query->to_ms);
    sqlite3_bind_text(rows, 3, query->device, -1, SQLITE_STATIC);
    return rows;
}

/* A page ends between two times, so that a time is all that the next one needs. */
static void end_page(struct history_query *query)
{
    sqlite3_stmt *last = select_events(query, "SELECT time_ms" WANTED_EVENTS " LIMIT 1 OFFSET 999");

    if (sql_step(&query->archive.sql, last)) {
        query->to_ms = CLAMP(sqlite3_column_int64(last, 0), query->from_ms, query->to_ms) + 1;
        reply_continue(query, "from", cJSON_CreateNumber((double)query->to_ms));
    }
    sqlite3_finalize(last);
}

static const char *text_at(sqlite3_stmt *row, int column, const char *fallback)
{
    const unsigned char *text = sqlite3_column_text(row, column);

    return text ? (const char *)text : fallback;
}

static struct event_summary stored_event(sqlite3_stmt *row)
{
    return (struct event_summary){
        .time_ns = CLAMP(sqlite3_column_int64(row, 0), 0, TIME_MAX_MS) * MSEC,
        .device = text_at(row, 1, NULL),
        .kind = text_at(row, 2, ""),
        .text = text_at(row, 3, ""),
        .level = sqlite3_column_int(row, 4),
        .capture = (uint64_t)sqlite3_column_int64(row, 5),
    };
}

/* By insertion, since they are nearly in order, and those of one time must keep theirs. */
static void sort_by_time(struct unwritten_event *events, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct unwritten_event event = events[i];
        size_t place = i;

        for (; place > 0 && events[place - 1].summary.time_ns > event.summary.time_ns; place--)
            events[place] = events[place - 1];
        events[place] = event;
    }
}

/* Add the unwritten events from the one at `*next` until before that time. */
static void add_news(const struct history_query *query, size_t *next, int64_t end_ms, cJSON *events)
{
    for (; *next < unwritten_count(&query->news).events; ++*next) {
        const struct event_summary *event =
            &ARRAY_OF(unwritten_event, query->news.events)[*next].summary;

        if (event->time_ns / MSEC >= end_ms)
            break;
        if (event->time_ns / MSEC >= query->from_ms &&
            (!query->device || !event->device || strcasecmp(event->device, query->device) == 0))
            cJSON_AddItemToArray(events, event_summary_to_json(event));
    }
}

void reply_with_events(struct history_query *query)
{
    cJSON *events = cJSON_AddArrayToObject(query->reply, "events");
    sqlite3_stmt *rows;
    size_t next = 0;

    if (!events)
        return;
    sort_by_time(ARRAY_OF(unwritten_event, query->news.events),
                 unwritten_count(&query->news).events);
    end_page(query);
    rows = select_events(query, "SELECT time_ms, device, kind, text, ifnull(level, -1),"
                                " iif(" CAPTURE_IS_KEPT ", capture, 0)" WANTED_EVENTS);
    sqlite3_bind_int64(rows, 4, (int64_t)query->first_capture);
    while (sql_step(&query->archive.sql, rows)) {
        struct event_summary event = stored_event(rows);

        add_news(query, &next, event.time_ns / MSEC, events);
        cJSON_AddItemToArray(events, event_summary_to_json(&event));
    }
    sqlite3_finalize(rows);
    add_news(query, &next, query->to_ms, events);
}
