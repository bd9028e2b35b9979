#include "database.h"

#include "io/file.h"

#include <sqlite3.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#define FORMAT_VERSION 1
#define APPLICATION_ID 0x53475753 /* "SGWS" */
#define PAGE INT64_C(8192)
#define LOAD_BYTES (256 * KIB)

#define TEXT_OF(macro) QUOTE(macro)
#define QUOTE(value) #value

/*
 * A rollback journal writes new pages once where a write-ahead log would write them twice, and its
 * size can be bounded by ending the transaction. The triggers keep totals, so that starting with a
 * full spool reads almost none of it.
 */
static const char settings[] = "PRAGMA journal_mode = TRUNCATE; PRAGMA synchronous = FULL;"
                               "PRAGMA cache_size = -512; PRAGMA temp_store = MEMORY;"
                               "PRAGMA secure_delete = OFF;";

static const char schema[] =
    "PRAGMA page_size = 8192; PRAGMA auto_vacuum = INCREMENTAL; BEGIN;"
    "CREATE TABLE queue (id INTEGER PRIMARY KEY, name TEXT NOT NULL,"
    " count INTEGER NOT NULL, bytes INTEGER NOT NULL);"
    "CREATE TABLE message (id INTEGER PRIMARY KEY, queue INTEGER NOT NULL, utc_ns INTEGER NOT NULL,"
    " retain INTEGER NOT NULL, checksum INTEGER NOT NULL, topic TEXT NOT NULL, payload BLOB NOT "
    "NULL);"
    "CREATE INDEX message_by_queue ON message (queue);"
    "CREATE TRIGGER added AFTER INSERT ON message BEGIN UPDATE queue SET count = count + 1,"
    " bytes = bytes + length(new.payload) WHERE id = new.queue; END;"
    "CREATE TRIGGER removed AFTER DELETE ON message BEGIN UPDATE queue SET count = count - 1,"
    " bytes = bytes - length(old.payload) WHERE id = old.queue; END;"
    "PRAGMA application_id = " TEXT_OF(APPLICATION_ID) ";"
                                                       "PRAGMA user_version = " TEXT_OF(
                                                           FORMAT_VERSION) "; COMMIT;";

enum statement { SURVEY, ADD_QUEUE, ADD, FIRST, OLDEST, REMOVE, LOAD, STATEMENT_COUNT };

static const char *const statement_texts[STATEMENT_COUNT] = {
    [SURVEY] = "SELECT name, count, bytes, (SELECT max(id) FROM message WHERE queue = queue.id)"
               " FROM queue WHERE count > 0",
    [ADD_QUEUE] = "INSERT OR IGNORE INTO queue VALUES (?, ?, 0, 0)",
    [ADD] = "INSERT OR IGNORE INTO message VALUES (?, ?, ?, ?, ?, ?, ?)",
    [FIRST] = "SELECT min(id) FROM message WHERE queue = ?",
    [OLDEST] = "SELECT id, queue, length(payload) FROM message ORDER BY id LIMIT 1",
    [REMOVE] = "DELETE FROM message WHERE id = ?",
    [LOAD] = "SELECT id, utc_ns, retain, checksum, topic, payload FROM message"
             " WHERE queue = ? AND id > ? AND id <= ? ORDER BY id",
};

struct database {
    char *path, *journal_path;
    sqlite3 *db;
    sqlite3_stmt *statements[STATEMENT_COUNT];
    struct spool_batch *batch;
    int failure; /* the first one's SQLite code; until it is cleared, statements do nothing */
    int64_t journal_budget; /* a transaction ends once its journal has this size */
    int64_t file_limit;
    int64_t room; /* bytes that can surely be added */
};

int64_t queue_key(const char *name)
{
    return (int64_t)(hash_text(HASH_SEED, name) >> 1);
}

static int64_t checksum(const struct message *message)
{
    return (int64_t)(hash_bytes(hash_text(HASH_SEED, message->topic), message->payload,
                                message->size) >>
                     33);
}

static void fail(struct database *database, int code, const char *cause)
{
    if (database->failure)
        return;
    database->failure = code;
    snprintf(database->batch->error, sizeof database->batch->error, "%s", cause);
}

static bool check(struct database *database, int code)
{
    if (code != SQLITE_OK && code != SQLITE_ROW && code != SQLITE_DONE)
        fail(database, code & 0xff, sqlite3_errmsg(database->db));
    return !database->failure;
}

static bool execute(struct database *database, const char *sql)
{
    return !database->failure && check(database, sqlite3_exec(database->db, sql, NULL, NULL, NULL));
}

/* Run a statement. Returns whether it has a row; if so, it must be stepped on or reset. */
static bool step(struct database *database, sqlite3_stmt *statement)
{
    int code = database->failure ? SQLITE_DONE : sqlite3_step(statement);

    check(database, code);
    if (code != SQLITE_ROW)
        sqlite3_reset(statement);
    return code == SQLITE_ROW;
}

static int64_t query_number(struct database *database, const char *sql)
{
    sqlite3_stmt *statement = NULL;
    int64_t number = 0;

    if (check(database, sqlite3_prepare_v2(database->db, sql, -1, &statement, NULL)) &&
        step(database, statement))
        number = sqlite3_column_int64(statement, 0);
    sqlite3_finalize(statement);
    return number;
}

static void disconnect(struct database *database)
{
    for (size_t i = 0; i < STATEMENT_COUNT; i++)
        sqlite3_finalize(TAKE(database->statements[i]));
    sqlite3_close(TAKE(database->db));
}

static void check_format(struct database *database)
{
    int64_t version = query_number(database, "PRAGMA user_version");

    if (query_number(database, "SELECT count(*) FROM sqlite_schema") == 0)
        execute(database, schema);
    else if (query_number(database, "PRAGMA application_id") != APPLICATION_ID)
        fail(database, SQLITE_NOTADB, "it is some other program's database");
    else if (version != FORMAT_VERSION)
        fail(database, SQLITE_NOTADB, "a later release of sensorgw wrote it");
}

static bool connect_file(struct database *database)
{
    if (database->db)
        return true;
    if (check(database,
              sqlite3_open_v2(database->path, &database->db,
                              SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
                              NULL))) {
        sqlite3_busy_timeout(database->db, 2000);
        check_format(database);
    }
    execute(database, settings);
    for (size_t i = 0; i < STATEMENT_COUNT && !database->failure; i++) {
        int code = sqlite3_prepare_v2(database->db, statement_texts[i], -1,
                                      &database->statements[i], NULL);

        check(database, code == SQLITE_ERROR ? SQLITE_CORRUPT : code); /* a table is missing */
    }
    if (database->failure)
        disconnect(database);
    return !database->failure;
}

static bool is_damaged(const struct database *database)
{
    return database->failure == SQLITE_CORRUPT || database->failure == SQLITE_NOTADB;
}

/* The journal goes too, or it would be played into the next file. */
static void set_aside(struct database *database)
{
    AUTO_FREE char *journal = NULL;

    disconnect(database);
    database->batch->set_aside = file_set_aside(database->path);
    journal = text_new("%s.damaged-%d-journal", database->path, database->batch->set_aside);
    if (database->batch->set_aside > 0 && journal)
        rename(database->journal_path, journal);
}

/* Space */

static int64_t size_of(const char *path)
{
    struct stat file;

    return stat(path, &file) == 0 ? file.st_size : 0;
}

/*
 * Share out the limit, or what the disk has if that is less. The journal must always fit, or not
 * even a delete could be done. The file does not shrink for a disk that something else is filling.
 */
static void share_space(struct database *database)
{
    int64_t limit = (int64_t)database->batch->max_bytes, size = size_of(database->path);
    int64_t available = limit, reserve;
    struct statvfs disk;

    if (statvfs(database->path, &disk) == 0 && disk.f_blocks > 0)
        available = MIN(limit, size + (int64_t)disk.f_bavail * (int64_t)disk.f_frsize);
    database->journal_budget = CLAMP(available / 16, 12 * PAGE, 4 * (int64_t)MIB);
    reserve = 2 * database->journal_budget + 8 * PAGE;
    database->file_limit = MIN(limit - reserve, MAX(available - reserve, size));
}

static bool may_go_on(struct database *database)
{
    /* Until this transaction has written, the journal may be one that a crash left. */
    bool is_spent = database->batch->eviction_count == EVICTIONS_MAX ||
                    (sqlite3_txn_state(database->db, NULL) == SQLITE_TXN_WRITE &&
                     size_of(database->journal_path) >= database->journal_budget);

    database->batch->wants_more |= is_spent;
    return !is_spent && !database->failure;
}

static void measure(struct database *database)
{
    struct spool_batch *batch = database->batch;
    int64_t used = PAGE * (query_number(database, "PRAGMA page_count") -
                           query_number(database, "PRAGMA freelist_count"));

    database->room = database->file_limit - used;
    batch->used_bytes = (uint64_t)used;
    batch->room_bytes = (uint64_t)MAX(database->room, 0);
}

static void remove_message(struct database *database, int64_t id)
{
    sqlite3_bind_int64(database->statements[REMOVE], 1, id);
    step(database, database->statements[REMOVE]);
}

static bool evict_oldest(struct database *database)
{
    sqlite3_stmt *oldest = database->statements[OLDEST];
    struct eviction *eviction = &database->batch->evictions[database->batch->eviction_count];

    if (!step(database, oldest))
        return false;
    eviction->id = (uint64_t)sqlite3_column_int64(oldest, 0);
    eviction->queue = sqlite3_column_int64(oldest, 1);
    eviction->size = (uint64_t)sqlite3_column_int64(oldest, 2);
    database->batch->eviction_count++;
    sqlite3_reset(oldest);
    remove_message(database, (int64_t)eviction->id);
    return true;
}

/* Evict until `needed` bytes fit. False if that takes another transaction. */
static bool make_room(struct database *database, int64_t needed)
{
    if (database->room < needed)
        measure(database);
    while (database->room < needed) {
        if (!may_go_on(database))
            return false;
        if (!evict_oldest(database))
            fail(database, SQLITE_FULL, "the disk is full");
        measure(database);
    }
    return true;
}

/* Give pages back when the file is empty, or larger than a limit that has been lowered. */
static void shrink(struct database *database)
{
    bool is_empty = query_number(database, "SELECT total(count) FROM queue") == 0;

    for (int steps = 0; query_number(database, "PRAGMA freelist_count") > 0; steps++) {
        if (!is_empty && PAGE * query_number(database, "PRAGMA page_count") <= database->file_limit)
            break;
        database->batch->wants_more |= steps == 1024;
        if (steps == 1024 || !may_go_on(database))
            break;
        execute(database, "PRAGMA incremental_vacuum(2)");
    }
}

/* Tasks */

static void delete_delivered(struct database *database, struct task *task)
{
    sqlite3_stmt *first = database->statements[FIRST];

    sqlite3_bind_int64(first, 1, queue_key(task->name));
    while (task->delete_through && !task->deleted && may_go_on(database) && step(database, first)) {
        int64_t id = sqlite3_column_int64(first, 0);

        sqlite3_reset(first);
        task->deleted = id == 0 || (uint64_t)id > task->delete_through;
        if (!task->deleted)
            remove_message(database, id);
    }
}

static void save(struct database *database, const char *name, const struct queued *queued,
                 bool is_first)
{
    sqlite3_stmt *add_queue = database->statements[ADD_QUEUE], *add = database->statements[ADD];
    const struct message *message = &queued->message;

    if (is_first) {
        sqlite3_bind_int64(add_queue, 1, queue_key(name));
        sqlite3_bind_text(add_queue, 2, name, -1, SQLITE_STATIC);
        step(database, add_queue);
    }
    sqlite3_bind_int64(add, 1, (int64_t)queued->id);
    sqlite3_bind_int64(add, 2, queue_key(name));
    sqlite3_bind_int64(add, 3, queued->utc_ns);
    sqlite3_bind_int(add, 4, message->retain);
    sqlite3_bind_int64(add, 5, checksum(message));
    sqlite3_bind_text(add, 6, message->topic, -1, SQLITE_STATIC);
    sqlite3_bind_blob(add, 7, message->payload, (int)message->size, SQLITE_STATIC);
    step(database, add);
}

/* The task with the oldest message still to save: rows in the order of their ids pack best. */
static struct task *next_to_save(const struct spool_batch *batch)
{
    struct task *next = NULL;

    for (struct task *task = batch->tasks; task < batch->tasks + batch->task_count; task++)
        if (task->saved < task->save_count &&
            (!next || task->saves[task->saved]->queued.id < next->saves[next->saved]->queued.id))
            next = task;
    return next;
}

static void save_all(struct database *database)
{
    struct task *task;

    while ((task = next_to_save(database->batch)) && may_go_on(database)) {
        const struct queued *queued = &task->saves[task->saved]->queued;
        /* At worst the row splits a page at each level of the table and of its index. */
        int64_t needed = (int64_t)(queued->message.size + strlen(queued->message.topic)) + 8 * PAGE;

        if (!make_room(database, needed))
            break;
        save(database, task->name, queued, task->saved++ == 0);
        database->room -= needed;
    }
}

static void write_batch(struct database *database)
{
    struct spool_batch *batch = database->batch;

    share_space(database);
    execute(database, "BEGIN");
    for (size_t i = 0; i < batch->task_count; i++)
        delete_delivered(database, &batch->tasks[i]);
    measure(database);
    if (make_room(database, 0))
        save_all(database);
    shrink(database);
    measure(database);
    if (execute(database, "COMMIT"))
        return;
    sqlite3_exec(database->db, "ROLLBACK", NULL, NULL, NULL);
    batch->eviction_count = 0;
    for (size_t i = 0; i < batch->task_count; i++) {
        batch->tasks[i].deleted = false;
        batch->tasks[i].saved = 0;
    }
}

/* Returns the row's size. */
static size_t load_row(struct database *database, struct task *task, sqlite3_stmt *row)
{
    struct queued queued = {
        .id = (uint64_t)sqlite3_column_int64(row, 0),
        .utc_ns = sqlite3_column_int64(row, 1),
        .message.retain = sqlite3_column_int(row, 2),
        .message.topic = (const char *)sqlite3_column_text(row, 4),
        .message.payload = sqlite3_column_blob(row, 5),
    };
    struct spool_entry *entry;

    queued.message.size = (size_t)sqlite3_column_bytes(row, 5);
    if (queued.id <= task->loaded_through || queued.id > task->load_through) {
        fail(database, SQLITE_CORRUPT, "its messages are out of order");
        return 0;
    }
    if (!queued.message.topic || checksum(&queued.message) != sqlite3_column_int64(row, 3)) {
        task->damaged.count++;
        task->damaged.bytes += queued.message.size;
    } else if ((entry = entry_new(&queued))) {
        TAILQ_INSERT_TAIL(&task->loaded, entry, entry);
    } else {
        fail(database, SQLITE_NOMEM, "out of memory");
        return 0;
    }
    task->loaded_through = queued.id;
    return queued.message.size;
}

static void load(struct database *database, struct task *task)
{
    sqlite3_stmt *rows = database->statements[LOAD];
    size_t bytes = 0;

    sqlite3_bind_int64(rows, 1, queue_key(task->name));
    sqlite3_bind_int64(rows, 2, (int64_t)task->load_after);
    sqlite3_bind_int64(rows, 3, (int64_t)task->load_through);
    for (size_t count = 0; count < task->load_limit && bytes < LOAD_BYTES; count++) {
        if (!step(database, rows)) {
            if (!database->failure)
                task->loaded_through = task->load_through;
            break;
        }
        bytes += load_row(database, task, rows);
    }
    sqlite3_reset(rows);
}

/* On a full disk there is no room to delete rows, but a file of delivered ones can go whole. */
static void discard_delivered(struct database *database)
{
    struct spool_batch *batch = database->batch;

    disconnect(database);
    if (truncate(database->path, 0) < 0)
        return;
    unlink(database->journal_path);
    for (size_t i = 0; i < batch->task_count; i++)
        batch->tasks[i].deleted = batch->tasks[i].delete_through > 0;
}

void database_run(struct database *database, struct spool_batch *batch)
{
    database->batch = batch;
    database->failure = 0;
    if (connect_file(database))
        write_batch(database);
    if (database->failure == SQLITE_FULL && batch->all_delivered)
        discard_delivered(database);
    if (database->db && !is_damaged(database)) {
        database->failure = 0; /* a disk that takes no writes can still be read */
        for (size_t i = 0; i < batch->task_count; i++)
            load(database, &batch->tasks[i]);
    }
    if (is_damaged(database))
        set_aside(database);
    else if (batch->error[0])
        disconnect(database); /* a file opened read-only would stay so */
}

bool database_survey(struct database *database, struct spool_batch *batch, queue_handler *handler,
                     void *context)
{
    bool has_content = size_of(database->path) > 0;
    sqlite3_stmt *queues;

    database->batch = batch;
    if (connect_file(database)) {
        share_space(database);
        measure(database);
    }
    queues = database->statements[SURVEY];
    while (step(database, queues)) {
        const char *name = (const char *)sqlite3_column_text(queues, 0);
        struct amount amount = { (uint64_t)sqlite3_column_int64(queues, 1),
                                 (uint64_t)sqlite3_column_int64(queues, 2) };

        if (name)
            handler(context, name, amount, (uint64_t)sqlite3_column_int64(queues, 3));
    }
    if (is_damaged(database))
        set_aside(database);
    return !database->failure || !has_content || batch->set_aside > 0;
}

struct database *database_new(const char *path)
{
    struct database *database = calloc(1, sizeof *database);

    if (!database)
        return NULL;
    database->path = strdup(path);
    database->journal_path = text_new("%s-journal", path);
    if (database->path && database->journal_path)
        return database;
    database_free(database);
    return NULL;
}

void database_free(struct database *database)
{
    if (!database)
        return;
    disconnect(database);
    free(database->path);
    free(database->journal_path);
    free(database);
}
