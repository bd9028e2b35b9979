#include "update.h"

#include "io/file.h"
#include "rescue.h"

struct history_writer {
    struct history_update *update;
    struct archive archive;
    struct room room;
    struct unwritten_counts reached; /* written, though maybe not yet committed */
    uint64_t commits;
};

static void note_progress(struct history_writer *writer)
{
    if (writer->commits != writer->room.commits)
        writer->update->done = writer->reached;
    writer->commits = writer->room.commits;
}

static bool may_write(struct history_writer *writer, bool has_room)
{
    note_progress(writer);
    return has_room;
}

static int compare_rows(const void *first, const void *second)
{
    const struct minute *a = first, *b = second;
    int hours = a->index / HOUR_MINUTES - b->index / HOUR_MINUTES;

    if (hours)
        return hours;
    return a->device != b->device ? strcmp(a->device, b->device) : a->channel - b->channel;
}

/* Both shelves get each value, so thinning is no more than deleting old minutes. */
static size_t write_hour(struct archive *archive, const struct minute *news, size_t most)
{
    int64_t series = archive_series(archive, news->device, CHANNEL_NAME(news->channel), true);
    int64_t hour = news->index / HOUR_MINUTES, day = hour / DAY_HOURS;
    struct tally minutes[HOUR_MINUTES], hours[DAY_HOURS];
    size_t count = 0;

    archive_get_tallies(archive, SHELF_MINUTES, trend_id(hour, series), minutes);
    archive_get_tallies(archive, SHELF_HOURS, trend_id(day, series), hours);
    for (; count < most && compare_rows(news, &news[count]) == 0; count++) {
        tally_merge(&minutes[news[count].index % HOUR_MINUTES], &news[count].tally);
        tally_merge(&hours[hour % DAY_HOURS], &news[count].tally);
    }
    archive_put_tallies(archive, SHELF_MINUTES, trend_id(hour, series), minutes);
    archive_put_tallies(archive, SHELF_HOURS, trend_id(day, series), hours);
    return count;
}

static void write_event(struct sql *sql, const struct event_summary *event)
{
    sqlite3_stmt *add = sql->statements[ADD_EVENT];

    sqlite3_bind_int64(add, 1, event->time_ns / MSEC);
    sqlite3_bind_text(add, 2, event->device, -1, SQLITE_STATIC);
    sqlite3_bind_text(add, 3, event->kind, -1, SQLITE_STATIC);
    sqlite3_bind_text(add, 4, event->text, -1, SQLITE_STATIC);
    sqlite3_bind_int(add, 5, event->level);
    sqlite3_bind_int64(add, 6, (int64_t)event->capture);
    sql_step(sql, add);
}

static void write_news(struct history_writer *writer)
{
    const struct unwritten *news = &writer->update->news;
    struct unwritten_counts all = unwritten_count(news), *at = &writer->reached;
    struct room *room = &writer->room;

    for (; at->events < all.events && may_write(writer, room_make(room, 0)); at->events++)
        write_event(&writer->archive.sql,
                    &ARRAY_OF(unwritten_event, news->events)[at->events].summary);
    if (all.events > 0)
        room_trim_events(room);
    while (at->minutes < all.minutes && may_write(writer, room_make(room, 0)))
        at->minutes += write_hour(&writer->archive, ARRAY_OF(minute, news->minutes) + at->minutes,
                                  all.minutes - at->minutes);
    for (; at->captures < all.captures; at->captures++) {
        const struct unwritten_capture *capture =
            ARRAY_OF(unwritten_capture, news->captures) + at->captures;

        if (!may_write(writer, room_make_for_capture(room, capture->bytes.size)))
            break;
        archive_put(&writer->archive, SHELF_CAPTURES, (int64_t)capture->id, capture->bytes.data,
                    capture->bytes.size);
    }
}

static void write_file(struct history_writer *writer, const char *damaged_path)
{
    struct history_update *update = writer->update;

    if (!archive_connect(&writer->archive, true))
        return;
    room_enter(&writer->room, &writer->archive, update->max_bytes, update->now_ns);
    if (damaged_path)
        rescue_history(&writer->room, damaged_path);
    writer->reached = update->done;
    writer->commits = writer->room.commits;
    write_news(writer);
    room_leave(&writer->room);
    note_progress(writer);
    sql_disconnect(&writer->archive.sql);
}

static void replace_file(struct history_writer *writer)
{
    struct history_update *update = writer->update;
    struct sql *sql = &writer->archive.sql;
    int number = file_set_aside(sql->path);
    AUTO_FREE char *aside = text_new("%s.damaged-%d", sql->path, number);

    snprintf(update->damage, sizeof update->damage, "%s", sql->cause);
    if (number < 0)
        return;
    update->set_aside = number;
    file_prune_aside(sql->path, 0);
    sql_file_remove(sql, "-journal");
    sql->failure = 0;
    write_file(writer, aside);
}

void history_update(struct history_update *update)
{
    struct history_writer writer = { update, .archive.sql.path = (char *)update->path };
    struct sql *sql = &writer.archive.sql;
    struct buffer *minutes = &update->news.minutes;

    if (minutes->size > 0)
        qsort(minutes->data, minutes->size / sizeof(struct minute), sizeof(struct minute),
              compare_rows);
    if (update->damage[0])
        sql_fail(sql, SQLITE_CORRUPT, update->damage);
    else
        write_file(&writer, NULL);
    if (sql_is_unusable(sql))
        replace_file(&writer);
    snprintf(update->error, sizeof update->error, "%s", sql->failure ? sql->cause : "");
    update->damaged_rows = writer.archive.damaged_rows;
    update->is_cramped = writer.room.is_cramped;
    update->file_bytes = sql_file_size(sql, "");
}
