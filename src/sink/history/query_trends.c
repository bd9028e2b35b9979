#include "query_trends.h"

#include "reply.h"
#include "sink/history.h"
#include "trend_table.h"

#define MINUTE_MS (MINUTE / MSEC)

enum { DAY_MINUTES = DAY_HOURS * HOUR_MINUTES };
enum { PAGE_BYTES = 256 * 1024, PAGE_READS = 20000 }; /* a page ends with the row that passes one */

struct trend_column {
    int64_t series; /* 0 if it is not in the file */
    struct tally hours[DAY_HOURS], minutes[HOUR_MINUTES];
    bool by_minute; /* in the hour that is being read */
};

/* Times are minutes since 1970. */
struct trend_page {
    struct history_query *query;
    struct trend_table table;
    struct trend_column *columns;
    int16_t column_of[CHANNEL_COUNT]; /* from 1 */
    int64_t from, to;
    const struct minute *news;
    size_t news_left, reads;
    int64_t hourly_before;
    bool is_first, is_full;
};

static void fill_page(struct trend_page *page, int64_t time)
{
    cJSON *names = cJSON_CreateArray();
    int64_t from_ms = (time - time % page->table.step) * MINUTE_MS;

    trend_table_close_row(&page->table);
    for (size_t i = 0; i < page->table.columns; i++)
        cJSON_AddItemToArray(names, cJSON_CreateString(CHANNEL_NAME(page->table.channels[i])));
    reply_continue(page->query, "channels", names);
    reply_continue(page->query, "from", cJSON_CreateNumber((double)from_ms));
    reply_continue(page->query, "covered", cJSON_CreateNumber((double)page->table.covered));
    page->is_full = true;
}

static void add(struct trend_page *page, int64_t time, int64_t span, size_t column,
                const struct tally *tally)
{
    /* An hour that began before the range is shown, unless the page before has done so. */
    if (page->is_full || tally->count == 0 || time >= page->to ||
        time + (page->is_first ? span : 1) <= page->from)
        return;
    if (span > 1 && page->table.step % span)
        page->hourly_before = time + span;
    if (trend_table_ends_row(&page->table, time) &&
        (ftell(page->table.out) > PAGE_BYTES || page->reads > PAGE_READS))
        fill_page(page, time);
    else
        trend_table_add(&page->table, time, span, column, tally);
}

static void add_news_before(struct trend_page *page, int64_t time)
{
    for (; page->news_left > 0 && page->news->index < time; page->news++, page->news_left--)
        if (page->column_of[page->news->channel])
            add(page, page->news->index, 1, (size_t)page->column_of[page->news->channel] - 1,
                &page->news->tally);
}

/* Minutes that came late to an hour that was thinned already are only a part of it. */
static bool load_minutes(struct trend_page *page, struct trend_column *column, int64_t hour)
{
    uint64_t count = 0;

    if (!column->series || page->table.step % HOUR_MINUTES == 0)
        return false;
    archive_get_tallies(&page->query->archive, SHELF_MINUTES, trend_id(hour, column->series),
                        column->minutes);
    page->reads++;
    for (int i = 0; i < HOUR_MINUTES; i++)
        count += column->minutes[i].count;
    return count > 0 && count >= column->hours[hour % DAY_HOURS].count;
}

static void read_hour(struct trend_page *page, int64_t hour)
{
    int64_t start = hour * HOUR_MINUTES;
    bool has_minutes = false;

    add_news_before(page, start);
    for (size_t i = 0; i < page->table.columns; i++) {
        struct trend_column *column = &page->columns[i];

        has_minutes |= column->by_minute = load_minutes(page, column, hour);
        if (!column->by_minute)
            add(page, start, HOUR_MINUTES, i, &column->hours[hour % DAY_HOURS]);
    }
    for (int minute = 0; has_minutes && minute < HOUR_MINUTES; minute++) {
        add_news_before(page, start + minute);
        for (size_t i = 0; i < page->table.columns; i++)
            if (page->columns[i].by_minute)
                add(page, start + minute, 1, i, &page->columns[i].minutes[minute]);
    }
}

static void read_day(struct trend_page *page, int64_t day)
{
    int64_t hour = MAX(day * DAY_HOURS, page->from / HOUR_MINUTES);
    int64_t end = MIN((day + 1) * DAY_HOURS, howmany(page->to, HOUR_MINUTES));

    for (size_t i = 0; i < page->table.columns; i++, page->reads++)
        archive_get_tallies(&page->query->archive, SHELF_HOURS,
                            trend_id(day, page->columns[i].series), page->columns[i].hours);
    for (; hour < end && !page->is_full; hour++)
        read_hour(page, hour);
}

/* The first from `day` on of which the file has anything, or one far beyond any. */
static int64_t next_day(struct archive *archive, int64_t day)
{
    uint64_t hours = (uint64_t)archive_first(archive, SHELF_HOURS, trend_id(day, 0));
    uint64_t minutes =
        (uint64_t)archive_first(archive, SHELF_MINUTES, trend_id(day * DAY_HOURS, 0));

    return (int64_t)(MIN(hours, minutes / DAY_HOURS) / SERIES_LIMIT);
}

static void print_page(void *context, FILE *out)
{
    struct trend_page *page = context;
    struct archive *archive = &page->query->archive;

    page->table.out = out;
    if (page->is_first)
        trend_table_print_heading(&page->table);
    for (int64_t day = next_day(archive, page->from / DAY_MINUTES);
         day * DAY_MINUTES < page->to && !page->is_full; day = next_day(archive, day + 1))
        read_day(page, day);
    add_news_before(page, page->to);
    trend_table_close_row(&page->table);
}

static void add_column(struct trend_page *page, channel_id channel)
{
    if (page->column_of[channel])
        return;
    page->table.channels[page->table.columns++] = channel;
    page->column_of[channel] = (int16_t)page->table.columns;
}

static struct channel_set kept_channels(struct history_query *query)
{
    struct channel_set kept = { 0 };
    sqlite3_stmt *names = NULL;

    sql_prepare(&query->archive.sql, "SELECT channel FROM series WHERE device = ?", &names);
    sqlite3_bind_text(names, 1, query->device, -1, SQLITE_STATIC);
    while (sql_step(&query->archive.sql, names)) {
        const char *name = (const char *)sqlite3_column_text(names, 0);
        int channel = channel_find(name ? name : "");

        if (channel >= 0)
            channel_set_add(&kept, (channel_id)channel);
    }
    sqlite3_finalize(names);
    UNWRITTEN_FOREACH (minute, minute, query->news.minutes)
        channel_set_add(&kept, minute->channel);
    return kept;
}

static bool refuse_channel(struct history_query *query, const char *name,
                           const struct channel_set *kept)
{
    char names[800] = "";

    CHANNEL_FOREACH (channel, kept)
        APPEND(names, "%s%s", names[0] ? ", " : "", CHANNEL_NAME(channel));
    reply_fail(query, "\"%s\" has no trend of \"%.32s\"; it has %s", query->device, name,
               names[0] ? names : "none yet");
    return false;
}

/* A channel that has merely had no good value yet is a column of holes. A fast one has none. */
static bool choose_columns(struct trend_page *page)
{
    struct history_query *query = page->query;
    struct channel_set kept = kept_channels(query);
    const cJSON *names = json_get(query->request, "channels"), *name;

    cJSON_ArrayForEach (name, names) {
        const char *text = cJSON_IsString(name) ? name->valuestring : "";
        int channel = channel_find(text);

        if (channel < 0 || !(channel_set_has(&kept, (channel_id)channel) ||
                             channel_set_has(&query->offered, (channel_id)channel)))
            return refuse_channel(query, text, &kept);
        add_column(page, (channel_id)channel);
    }
    if (page->table.columns == 0)
        CHANNEL_FOREACH (channel, &kept)
            add_column(page, channel);
    return true;
}

static int compare_times(const void *a, const void *b)
{
    return ((const struct minute *)a)->index - ((const struct minute *)b)->index;
}

static void read_page(struct trend_page *page)
{
    struct history_query *query = page->query;
    AUTO_FREE struct trend_column *columns = calloc(page->table.columns + 1, sizeof *columns);

    if (!(page->columns = columns)) {
        reply_fail(query, "out of memory");
        return;
    }
    for (size_t i = 0; i < page->table.columns; i++)
        columns[i].series = archive_series(&query->archive, query->device,
                                           CHANNEL_NAME(page->table.channels[i]), false);
    page->news = ARRAY_OF(minute, query->news.minutes);
    page->news_left = unwritten_count(&query->news).minutes;
    if (page->news_left > 0)
        qsort(query->news.minutes.data, page->news_left, sizeof *page->news, compare_times);
    reply_text(query, print_page, page);
    if (page->hourly_before)
        cJSON_AddNumberToObject(query->reply, "hourly_before",
                                (double)(page->hourly_before * 60) * 1000);
}

void reply_with_trends(struct history_query *query)
{
    double step_s = json_number(query->request, "step", HISTORY_STEP_MIN_S);
    double covered = json_number(query->request, "covered", 0);
    struct trend_page page = { query, .is_first = covered <= 0 };
    int64_t step;

    if (step_s < HISTORY_STEP_MIN_S || step_s > HISTORY_STEP_MAX_S || fmod(step_s, 60) != 0) {
        reply_fail(query, "trends are kept by the minute, so a step must be 60 s or a multiple, "
                          "up to a year");
        return;
    }
    page.table.step = step = (int64_t)step_s / 60;
    page.table.covered = (int64_t)CLAMP(covered, 0, 1e8);
    page.from = query->from_ms / MINUTE_MS / step * step;
    page.to = roundup(howmany(query->to_ms, MINUTE_MS), step);
    if (choose_columns(&page))
        read_page(&page);
}
