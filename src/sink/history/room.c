#include "room.h"

/* The most that one change touches: it may split a page at each level of two tables. */
#define CHANGE_BYTES ((int64_t)(96 * KIB))
#define DISK_RESERVE ((int64_t)MIB) /* left free, for the spool and the state */

/* Minutes and hours then take about the same room, and a year of hours has a week of minutes. */
enum { HOURS_OUTLAST_MINUTES = 48 };

enum { BYTES_PER_EVENT = 16384, EVENTS_MIN = 100, EVENTS_MAX = 50000 }; /* of the cap */

static void commit(struct room *room)
{
    struct sql *sql = &room->archive->sql;

    room->commits += sql_commit(sql);
    sql_execute(sql, "BEGIN");
}

static bool bound_journal(struct room *room)
{
    struct sql *sql = &room->archive->sql;

    if (sql_file_size(sql, "-journal") + CHANGE_BYTES > room->journal_limit)
        commit(room);
    return !sql->failure;
}

/* A whole hour or day goes, so that all channels end at the same time. */
static void delete_oldest_span(struct room *room, enum shelf shelf)
{
    int64_t id = archive_first(room->archive, shelf, 0), span = id / SERIES_LIMIT;

    while (id >= 0 && id / SERIES_LIMIT == span && bound_journal(room)) {
        archive_delete(room->archive, shelf, id);
        id = archive_first(room->archive, shelf, id);
    }
}

static bool delete_oldest_capture(struct room *room)
{
    int64_t id = archive_first(room->archive, SHELF_CAPTURES, 0);

    if (id >= 0 && bound_journal(room))
        archive_delete(room->archive, SHELF_CAPTURES, id);
    return id >= 0;
}

static double age_of(const struct room *room, int64_t id, int64_t span_ns)
{
    int64_t span = id / SERIES_LIMIT;

    return (double)room->now_ns - (double)span * (double)span_ns;
}

static void delete_oldest(struct room *room)
{
    int64_t minutes = archive_first(room->archive, SHELF_MINUTES, 0);
    int64_t hours = archive_first(room->archive, SHELF_HOURS, 0);

    if (minutes >= 0 && (hours < 0 || age_of(room, minutes, HOUR) * HOURS_OUTLAST_MINUTES >
                                          age_of(room, hours, DAY)))
        delete_oldest_span(room, SHELF_MINUTES);
    else if (hours >= 0)
        delete_oldest_span(room, SHELF_HOURS);
    else if (!delete_oldest_capture(room))
        sql_fail(&room->archive->sql, SQLITE_FULL, "the disk is full");
}

bool room_make(struct room *room, size_t bytes)
{
    struct sql *sql = &room->archive->sql;
    int64_t wanted = (int64_t)(bytes + bytes / 64) + CHANGE_BYTES / 2;
    bool has_deleted = false;

    while (!sql->failure && sql_page_bytes(sql) - sql_free_bytes(sql) + wanted > room->file_limit) {
        delete_oldest(room);
        has_deleted = true;
    }
    /* A page that is freed and used again in one transaction goes through the journal. */
    if (has_deleted)
        commit(room);
    return bound_journal(room);
}

static void trim_captures(struct room *room, int64_t max_bytes, int kept)
{
    struct sql *sql = &room->archive->sql;

    while (sql_number(sql, "SELECT count(*) FROM capture") > kept &&
           sql_number(sql, "SELECT sum(length(data)) FROM capture") > max_bytes)
        delete_oldest_capture(room);
    commit(room);
}

bool room_make_for_capture(struct room *room, size_t bytes)
{
    trim_captures(room, room_for_captures(room->max_bytes) - (int64_t)bytes, 0);
    return room_make(room, bytes);
}

/* Alarms have a share of their own, so that a loose cable cannot push them out. */
void room_trim_events(struct room *room)
{
    struct sql *sql = &room->archive->sql;
    sqlite3_stmt *trim = NULL;

    if (!sql_prepare(sql,
                     "DELETE FROM event WHERE id IN (SELECT id FROM event"
                     " WHERE (kind = 'alarm') = ? ORDER BY id DESC LIMIT 32 OFFSET ?)",
                     &trim))
        return;
    sqlite3_bind_int64(trim, 2, CLAMP(room->max_bytes / BYTES_PER_EVENT, EVENTS_MIN, EVENTS_MAX));
    for (int is_alarm = 0; is_alarm <= 1; is_alarm++) {
        sqlite3_bind_int(trim, 1, is_alarm);
        while (bound_journal(room) && !sql_step(sql, trim) && sqlite3_changes(sql->db) > 0)
            ;
    }
    sqlite3_finalize(trim);
}

static int64_t journal_limit_for(int64_t bytes)
{
    return CLAMP(bytes / 64, 2 * CHANGE_BYTES, (int64_t)(4 * MIB));
}

/* With the journal that the file has had so far, since a small one means many syncs. */
static void shrink(struct room *room)
{
    struct sql *sql = &room->archive->sql;

    room->journal_limit = journal_limit_for(sql_page_bytes(sql));
    trim_captures(room, room_for_captures(room->max_bytes), 1);
    room_trim_events(room);
    room_make(room, 0);
    while (sql_page_bytes(sql) > room->file_limit && sql_free_bytes(sql) > 0 && bound_journal(room))
        sql_execute(sql, "PRAGMA incremental_vacuum(2)");
    commit(room);
    room->journal_limit = journal_limit_for(room->max_bytes);
}

/* On a disk that is nearly full the file stops growing, and is used over again as it is. */
static int64_t disk_limit(const struct room *room)
{
    const struct sql *sql = &room->archive->sql;
    int64_t free_bytes = sql_disk_room(sql);

    if (free_bytes < 0)
        return INT64_MAX;
    return sql_file_size(sql, "") + MAX(free_bytes - DISK_RESERVE - room->journal_limit, 0);
}

void room_enter(struct room *room, struct archive *archive, int64_t max_bytes, int64_t now_ns)
{
    *room = (struct room){ archive, max_bytes, now_ns };
    room->journal_limit = journal_limit_for(max_bytes);
    room->file_limit = MIN(max_bytes - room->journal_limit, disk_limit(room));
    room->is_cramped = room->file_limit < max_bytes - room->journal_limit &&
                       room->file_limit < sql_page_bytes(&archive->sql) + DISK_RESERVE;
    sql_execute(&archive->sql, "PRAGMA journal_mode = TRUNCATE; BEGIN");
    if (sql_page_bytes(&archive->sql) > room->file_limit)
        shrink(room);
}

bool room_leave(struct room *room)
{
    bool is_done = sql_commit(&room->archive->sql);

    room->commits += is_done;
    return is_done;
}
