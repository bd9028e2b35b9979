#include "keeper.h"

#include "io/file.h"
#include "query.h"
#include "ration.h"
#include "sink/history.h"
#include "update.h"

#include <strings.h>

#define WRITE_PERIOD (10 * MINUTE)
/* Once a burst is spent, an event is written at once only so often. The rest go with the trends. */
#define ALARM_WRITE_EVERY (10 * MINUTE)
#define EVENT_WRITE_EVERY (30 * MINUTE)
/* Input that outruns the disk waits for it no longer than this. */
#define INPUT_PATIENCE (2 * SEC)

enum { EVENT_WRITES_IN_A_ROW = 20 };
enum { MINUTES_PRESSING = 20000 }; /* as from a sensor's memory: they are written without waiting */

struct kept_name {
    SLIST_ENTRY(kept_name) entry;
    char text[DEVICE_NAME_MAX + 1];
};

struct keeper_ask {
    TAILQ_ENTRY(keeper_ask) entry;
    struct question *question; /* NULL once it is withdrawn */
    cJSON *request;
    struct history_query query;
};

enum write_due { DUE_NOTHING, DUE_EVENTS, DUE_ALL };

struct keeper {
    struct gateway *gateway;
    char *path;
    int64_t max_bytes;
    SLIST_HEAD(, kept_name) names;
    struct unwritten news;
    uint64_t first_capture;
    TAILQ_HEAD(, keeper_ask) asks;

    enum write_due due;
    struct timer period, turn, patience;
    struct ration alarm_writes, event_writes;
    struct receipt *held_input;
    enum { KEEPER_OPEN, KEEPER_CLOSING, KEEPER_LAST_WRITE } state;

    bool is_busy;
    struct disk_job job; /* while it runs, one of the next two is its own */
    struct keeper_ask *asked;
    struct history_update update;

    char damage[sizeof(struct history_update){ 0 }.damage];
    char problem[400];
    bool is_cramped;
    int64_t file_bytes;
    uint64_t writes, events, captures, damaged_files, damaged_rows, lost_minutes, lost_events,
        lost_captures;
};

static void take_turn(struct keeper *keeper);

static const char *find_name(const struct keeper *keeper, const char *text)
{
    const struct kept_name *name;

    SLIST_FOREACH (name, &keeper->names, entry)
        if (strcasecmp(name->text, text) == 0)
            return name->text;
    return NULL;
}

static void release_input(struct keeper *keeper)
{
    timer_stop(&keeper->patience);
    receipt_release(TAKE(keeper->held_input));
}

static void destroy(struct keeper *keeper)
{
    while (!SLIST_EMPTY(&keeper->names)) {
        struct kept_name *name = SLIST_FIRST(&keeper->names);

        SLIST_REMOVE_HEAD(&keeper->names, entry);
        free(name);
    }
    unwritten_clear(&keeper->news);
    free(keeper->path);
    free(keeper);
}

static void want_write(struct keeper *keeper, enum write_due due)
{
    keeper->due = MAX(keeper->due, due);
    if (keeper->state == KEEPER_OPEN)
        timer_start_soon(&keeper->turn);
}

/* Writing */

static const char cramped[] =
    "the disk is nearly full, so the oldest history goes before max_mb is reached; free some room";

static void run_update(struct disk_job *job)
{
    history_update(&CONTAINER_OF(job, struct keeper, job)->update);
}

static void note_outcome(struct keeper *keeper, const struct history_update *update)
{
    bool had_problem = keeper->problem[0];

    if (update->set_aside)
        log_error("history",
                  "%s cannot be used: %s; it is kept as %s.damaged-%d, and a new one is begun with "
                  "what can still be read",
                  keeper->path, update->damage, keeper->path, update->set_aside);
    keeper->problem[0] = '\0';
    if (update->error[0])
        APPEND(keeper->problem, "%s cannot be written: %s; check the disk", keeper->path,
               update->error);
    if (update->error[0] && !had_problem)
        log_error("history", "%s", keeper->problem);
    else if (!update->error[0] && had_problem)
        log_notice("history", "%s can be written again", keeper->path);
    if (update->is_cramped && !keeper->is_cramped)
        log_error("history", "%s", cramped);
    keeper->is_cramped = update->is_cramped;
    keeper->writes++;
    keeper->damaged_files += update->set_aside > 0;
    keeper->damaged_rows += update->damaged_rows;
    keeper->file_bytes = update->file_bytes;
}

static void on_updated(struct disk_job *job)
{
    struct keeper *keeper = CONTAINER_OF(job, struct keeper, job);

    note_outcome(keeper, &keeper->update);
    unwritten_put_back(&keeper->news, &keeper->update.news, keeper->update.done);
    release_input(keeper);
    keeper->is_busy = false;
    take_turn(keeper);
}

static void start_update(struct keeper *keeper)
{
    keeper->update = (struct history_update){
        keeper->path,
        keeper->max_bytes,
        loop_instant(keeper->gateway->loop).utc_ns,
        unwritten_take(&keeper->news, keeper->due == DUE_ALL),
    };
    memcpy(keeper->update.damage, keeper->damage, sizeof keeper->damage);
    keeper->damage[0] = '\0';
    keeper->due = DUE_NOTHING;
    keeper->is_busy = true;
    disk_submit(keeper->gateway->disk, &keeper->job, keeper->path, run_update, on_updated);
}

static bool has_news(const struct keeper *keeper)
{
    return keeper->news.minutes.size + keeper->news.events.size + keeper->news.captures.size > 0;
}

static void on_period(struct timer *timer)
{
    struct keeper *keeper = CONTAINER_OF(timer, struct keeper, period);

    timer_start(timer, WRITE_PERIOD);
    if (has_news(keeper) || keeper->problem[0])
        want_write(keeper, DUE_ALL);
}

/* Reading */

static void run_query(struct disk_job *job)
{
    history_query_run(&CONTAINER_OF(job, struct keeper, job)->asked->query);
}

static void free_ask(struct keeper_ask *ask)
{
    cJSON_Delete(ask->request);
    cJSON_Delete(ask->query.reply);
    free(ask);
}

static void on_answered(struct disk_job *job)
{
    struct keeper *keeper = CONTAINER_OF(job, struct keeper, job);
    struct keeper_ask *ask = TAKE(keeper->asked);
    struct history_query *query = &ask->query;

    /* After a failed write the file may be one that cannot be replaced, so that is left to time. */
    if (sql_is_unusable(&query->archive.sql) && !keeper->problem[0]) {
        snprintf(keeper->damage, sizeof keeper->damage, "%s", query->archive.sql.cause);
        keeper->due = DUE_ALL;
        cJSON_AddTrueToObject(query->reply, "retry");
    }
    if (ask->question)
        question_answer(ask->question, query->reply);
    buffer_free(&query->news.minutes);
    unwritten_put_back(&keeper->news, &query->news, (struct unwritten_counts){ 0 });
    free_ask(ask);
    keeper->is_busy = false;
    take_turn(keeper);
}

/* Minutes are copied and not lent, since those that are open go on filling meanwhile. */
static void start_query(struct keeper *keeper, struct keeper_ask *ask)
{
    const char *device = find_name(keeper, json_text(ask->request, "device", ""));

    TAILQ_REMOVE(&keeper->asks, ask, entry);
    ask->query.news = unwritten_take(&keeper->news, false);
    ask->query.first_capture = keeper->first_capture;
    UNWRITTEN_FOREACH (minute, minute, keeper->news.minutes)
        if (minute->device == device)
            buffer_append(&ask->query.news.minutes, minute, sizeof *minute);
    keeper->asked = ask;
    keeper->is_busy = true;
    disk_submit(keeper->gateway->disk, &keeper->job, keeper->path, run_query, on_answered);
}

static void take_turn(struct keeper *keeper)
{
    if (keeper->is_busy)
        return;
    if (keeper->state == KEEPER_CLOSING && has_news(keeper)) {
        keeper->state = KEEPER_LAST_WRITE;
        keeper->due = DUE_ALL;
        start_update(keeper);
    } else if (keeper->state != KEEPER_OPEN) {
        destroy(keeper);
    } else if (keeper->due != DUE_NOTHING) {
        start_update(keeper);
    } else if (!TAILQ_EMPTY(&keeper->asks)) {
        start_query(keeper, TAILQ_FIRST(&keeper->asks));
    }
}

static void on_turn(struct timer *timer)
{
    take_turn(CONTAINER_OF(timer, struct keeper, turn));
}

static void on_patience(struct timer *timer)
{
    receipt_release(TAKE(CONTAINER_OF(timer, struct keeper, patience)->held_input));
}

struct keeper *keeper_new(struct gateway *gateway)
{
    AUTO_FREE struct keeper *keeper = calloc(1, sizeof *keeper);

    if (!keeper || !(keeper->path = text_new("%s/" HISTORY_FILE, gateway->state_dir)))
        return NULL;
    keeper->gateway = gateway;
    TAILQ_INIT(&keeper->asks);
    timer_init(&keeper->period, gateway->loop, on_period);
    timer_init(&keeper->turn, gateway->loop, on_turn);
    timer_init(&keeper->patience, gateway->loop, on_patience);
    timer_start(&keeper->period, WRITE_PERIOD);
    return TAKE(keeper);
}

void keeper_close(struct keeper *keeper)
{
    if (!keeper)
        return;
    assert(TAILQ_EMPTY(&keeper->asks));
    timer_stop(&keeper->period);
    timer_stop(&keeper->turn);
    release_input(keeper);
    keeper->state = KEEPER_CLOSING;
    take_turn(keeper);
}

void keeper_set_cap(struct keeper *keeper, int64_t max_bytes)
{
    if (max_bytes != keeper->max_bytes)
        want_write(keeper, DUE_EVENTS);
    keeper->max_bytes = max_bytes;
}

const char *keeper_name(struct keeper *keeper, const char *text)
{
    const char *known = find_name(keeper, text);
    struct kept_name *name = known ? NULL : malloc(sizeof *name);

    if (!name)
        return known;
    snprintf(name->text, sizeof name->text, "%s", text);
    SLIST_INSERT_HEAD(&keeper->names, name, entry);
    return name->text;
}

/* Once for each write, so that a disk that hangs holds up input only once. */
static void press(struct keeper *keeper)
{
    keeper->held_input = receipt_hold(receipt_current(keeper->gateway->mqtt), MIB);
    timer_start(&keeper->patience, INPUT_PATIENCE);
    want_write(keeper, DUE_ALL);
}

void keeper_add_minute(struct keeper *keeper, const struct minute *minute, uint32_t *place)
{
    if (!unwritten_add_minute(&keeper->news, minute, place) && keeper->lost_minutes++ == 0)
        log_error("history", "trends are being lost, since the disk does not take them");
    if (*place >= MINUTES_PRESSING && keeper->due != DUE_ALL && !keeper->held_input &&
        !keeper->problem[0])
        press(keeper);
}

void keeper_add_event(struct keeper *keeper, const struct event_summary *summary,
                      bool is_host_timed)
{
    int64_t now_ns = loop_now(keeper->gateway->loop);
    bool is_alarm = summary->level >= 0;
    struct ration *ration = is_alarm ? &keeper->alarm_writes : &keeper->event_writes;
    int64_t every_ns = is_alarm ? ALARM_WRITE_EVERY : EVENT_WRITE_EVERY;

    if (!keeper->first_capture)
        keeper->first_capture = summary->capture;
    keeper->events++;
    keeper->lost_events += !unwritten_add_event(&keeper->news, summary, is_host_timed);
    if (keeper->due == DUE_NOTHING &&
        ration_allows(ration, now_ns, (EVENT_WRITES_IN_A_ROW - 1) * every_ns)) {
        ration_spend(ration, now_ns, every_ns);
        want_write(keeper, DUE_EVENTS);
    }
}

void keeper_add_capture(struct keeper *keeper, uint64_t id, struct buffer *bytes)
{
    if (bytes->size > 0 && unwritten_add_capture(&keeper->news, id, bytes))
        keeper->captures++;
    else
        keeper->lost_captures++;
    want_write(keeper, DUE_EVENTS);
}

void keeper_follow_step(struct keeper *keeper, int64_t step_ns)
{
    unwritten_follow_step(&keeper->news, step_ns);
}

void keeper_ask(struct keeper *keeper, struct question *question, const cJSON *request,
                const struct channel_set *offered)
{
    AUTO_FREE struct keeper_ask *ask = calloc(1, sizeof *ask);

    if (!ask) {
        question_answer(question, NULL);
        return;
    }
    ask->question = question;
    ask->request = cJSON_IsObject(request) ? cJSON_Duplicate(request, true) : NULL;
    ask->query = (struct history_query){ keeper->path, ask->request, .offered = *offered };
    TAILQ_INSERT_TAIL(&keeper->asks, ask, entry);
    ask = NULL;
    timer_start_soon(&keeper->turn);
}

void keeper_withdraw(struct keeper *keeper, const struct question *question)
{
    struct keeper_ask *ask;

    if (keeper->asked && keeper->asked->question == question)
        keeper->asked->question = NULL;
    TAILQ_FOREACH_SAFE (ask, &keeper->asks, entry)
        if (ask->question == question) {
            TAILQ_REMOVE(&keeper->asks, ask, entry);
            free_ask(ask);
        }
}

void keeper_report(const struct keeper *keeper, cJSON *part)
{
    cJSON_AddStringToObject(part, "state", keeper->problem[0] ? "failing" : "recording");
    if (keeper->problem[0] || keeper->is_cramped)
        cJSON_AddStringToObject(part, "problem", keeper->problem[0] ? keeper->problem : cramped);
    json_add_count(part, "details", "disk_bytes", (uint64_t)keeper->file_bytes);
    json_add_count(part, "counters", "writes", keeper->writes);
    json_add_count(part, "counters", "events", keeper->events);
    json_add_count(part, "counters", "captures", keeper->captures);
    json_add_count(part, "counters", "damaged_files", keeper->damaged_files);
    json_add_count(part, "drops", "damaged", keeper->damaged_rows);
    json_add_count(part, "drops", "trend_values", keeper->lost_minutes);
    json_add_count(part, "drops", "events", keeper->lost_events);
    json_add_count(part, "drops", "captures", keeper->lost_captures);
}
