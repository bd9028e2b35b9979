#include "database.h"

#include "damage.h"

#include <fcntl.h>

#define LOAD_BYTES (256 * KIB)

struct database {
    struct spool_file file;
    struct damage damage;
};

/* Writing */

static void delete_delivered(struct spool_transaction *transaction, struct task *task)
{
    sqlite3_stmt *first = transaction->file->sql.statements[FIRST];

    sqlite3_bind_int64(first, 1, queue_key(task->name));
    while (task->delete_through && !task->deleted && transaction_may_go_on(transaction) &&
           sql_step(&transaction->file->sql, first)) {
        int64_t id = sqlite3_column_int64(first, 0);

        sqlite3_reset(first);
        task->deleted = id == 0 || (uint64_t)id > task->delete_through;
        if (!task->deleted)
            transaction_remove(transaction, id);
    }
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

static void save_all(struct spool_transaction *transaction)
{
    struct task *task;

    while ((task = next_to_save(transaction->batch))) {
        const struct queued *queued = &task->saves[task->saved]->queued;
        int64_t key = queue_key(task->name);

        if (!transaction_make_room(transaction,
                                   queued->message.size + strlen(queued->message.topic)))
            break;
        if (task->saved++ == 0)
            transaction_add_queue(transaction, key, task->name);
        transaction_add(transaction, key, queued);
    }
}

static bool write_batch(struct spool_transaction *transaction, struct damage *damage)
{
    struct spool_batch *batch = transaction->batch;

    transaction_begin(transaction);
    for (size_t i = 0; i < batch->task_count; i++)
        delete_delivered(transaction, &batch->tasks[i]);
    if (transaction_make_room(transaction, 0))
        save_all(transaction);
    damage_copy(damage, transaction);
    if (transaction_commit(transaction))
        return true;
    batch->eviction_count = 0;
    for (size_t i = 0; i < batch->task_count; i++) {
        batch->tasks[i].deleted = false;
        batch->tasks[i].saved = 0;
    }
    return false;
}

/* On a full disk there is no room to delete rows, but a file of delivered ones can go whole. */
static void discard_delivered(struct sql *sql, struct spool_batch *batch)
{
    AUTO_CLOSE int fd = -1;

    sql_disconnect(sql);
    fd = open(sql->path, O_WRONLY | O_TRUNC | O_CLOEXEC);
    if (fd < 0)
        return;
    fsync(fd); /* or a power cut could bring the file back without its log */
    sql_file_remove(sql, "-wal");
    sql_file_remove(sql, "-shm");
    sql_file_remove(sql, "-journal");
    for (size_t i = 0; i < batch->task_count; i++)
        batch->tasks[i].deleted = batch->tasks[i].delete_through > 0;
}

/* Reading */

static void bind_hole(sqlite3_stmt *statement, const struct task *task)
{
    sqlite3_bind_int64(statement, 1, queue_key(task->name));
    sqlite3_bind_int64(statement, 2, (int64_t)task->load_after);
    sqlite3_bind_int64(statement, 3, (int64_t)task->load_through);
}

/* Returns the row's size. */
static size_t load_row(struct sql *sql, struct task *task, sqlite3_stmt *row)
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
        sql_fail(sql, SQLITE_CORRUPT, "its messages are out of order");
        return 0;
    }
    if (!queued.message.topic ||
        message_checksum(&queued.message) != sqlite3_column_int64(row, 3)) {
        task->damaged.count++;
        task->damaged.bytes += queued.message.size;
    } else if ((entry = entry_new(&queued))) {
        TAILQ_INSERT_TAIL(&task->loaded, entry, entry);
    } else {
        sql_fail(sql, SQLITE_NOMEM, "out of memory");
        return 0;
    }
    task->loaded_through = queued.id;
    return queued.message.size;
}

static void load(struct sql *sql, struct task *task)
{
    sqlite3_stmt *rows = sql->statements[LOAD];
    size_t bytes = 0;

    bind_hole(rows, task);
    for (size_t count = 0; count < task->load_limit && bytes < LOAD_BYTES; count++) {
        if (!sql_step(sql, rows)) {
            if (!sql->failure)
                task->loaded_through = task->load_through;
            break;
        }
        bytes += load_row(sql, task, rows);
    }
    sqlite3_reset(rows);
}

static void recount(struct sql *sql, struct task *task)
{
    sqlite3_stmt *count = sql->statements[COUNT];

    bind_hole(count, task);
    if (sql_step(sql, count))
        task->found = (struct amount){ (uint64_t)sqlite3_column_int64(count, 0),
                                       (uint64_t)sqlite3_column_int64(count, 1) };
    sqlite3_reset(count);
}

/* A sound row's name gives its key, and it counts messages just if the index has some. */
static void report_queue(struct sql *sql, sqlite3_stmt *row, queue_handler *handler, void *context)
{
    const char *name = (const char *)sqlite3_column_text(row, 1);
    int64_t count = sqlite3_column_int64(row, 2), last_id = sqlite3_column_int64(row, 4);
    struct amount amount = { (uint64_t)count, (uint64_t)sqlite3_column_int64(row, 3) };

    if (!name || (name[0] && queue_key(name) != sqlite3_column_int64(row, 0)) ||
        (count > 0) != (last_id > 0))
        sql_fail(sql, SQLITE_CORRUPT, "its list of queues is wrong");
    else if (name[0] && count > 0 && handler)
        handler(context, name, amount, (uint64_t)last_id);
}

static void report_queues(struct sql *sql, queue_handler *handler, void *context)
{
    while (sql_step(sql, sql->statements[SURVEY]))
        report_queue(sql, sql->statements[SURVEY], handler, context);
}

/* Failures */

static void note_failure(const struct sql *sql, struct spool_batch *batch)
{
    if (sql->failure && (!batch->error[0] || sql_is_unusable(sql)))
        snprintf(batch->error, sizeof batch->error, "%s", sql->cause);
}

/* A disk that takes no writes can still be read. */
static bool turn_to_reading(struct spool_file *file, struct spool_batch *batch)
{
    struct sql *sql = &file->sql;

    note_failure(sql, batch);
    if (sql_is_unusable(sql))
        return false;
    sql->failure = 0;
    return sql->db || spool_file_connect_to_read(file);
}

static void conclude(struct database *database, struct spool_batch *batch)
{
    struct sql *sql = &database->file.sql;

    note_failure(sql, batch);
    if (sql_is_unusable(sql))
        batch->set_aside = damage_set_aside(&database->damage, sql, batch->max_bytes);
    else if (batch->error[0])
        sql_disconnect(sql); /* a file opened read-only would stay so */
    batch->is_salvaging = database->damage.salvage != NULL;
}

void database_run(struct database *database, struct spool_batch *batch)
{
    struct sql *sql = &database->file.sql;
    struct spool_transaction transaction = { &database->file, batch };

    sql->failure = 0;
    spool_file_connect(&database->file);
    if (batch->writes)
        damage_conclude(&database->damage, &transaction,
                        sql->db && write_batch(&transaction, &database->damage));
    if (sql->failure == SQLITE_FULL && batch->all_delivered)
        discard_delivered(sql, batch);
    if (turn_to_reading(&database->file, batch)) {
        transaction_measure(&transaction);
        for (size_t i = 0; i < batch->task_count; i++)
            (batch->recounts ? recount : load)(sql, &batch->tasks[i]);
    }
    conclude(database, batch);
}

bool database_survey(struct database *database, struct spool_batch *batch, queue_handler *handler,
                     void *context)
{
    struct sql *sql = &database->file.sql;
    bool has_content = sql_file_size(sql, "") > 0;

    damage_resume(&database->damage, sql);
    if (sql_file_size(sql, "-wal") > 0 && salvage_is_needed(sql->path))
        sql_fail(sql, SQLITE_CORRUPT, "its log is damaged");
    else
        spool_file_connect(&database->file);
    if (turn_to_reading(&database->file, batch)) {
        transaction_measure(&(struct spool_transaction){ &database->file, batch });
        if (sql_number(sql, "SELECT (SELECT queue FROM message ORDER BY id DESC LIMIT 1)"
                            " NOT IN (SELECT id FROM queue) AND EXISTS (SELECT * FROM message)"))
            sql_fail(sql, SQLITE_CORRUPT, "its list of queues is incomplete");
        report_queues(sql, NULL, NULL); /* none is reported unless all are sound */
        report_queues(sql, handler, context);
        batch->wants_more = sql->page_size != SPOOL_PAGE_SIZE &&
                            sql_number(sql, "SELECT NOT EXISTS (SELECT * FROM message)");
    }
    conclude(database, batch);
    return !sql->failure || !has_content || batch->set_aside > 0;
}

struct database *database_new(const char *path)
{
    AUTO_FREE struct database *database = calloc(1, sizeof *database);

    return database && (database->file.sql.path = strdup(path)) ? TAKE(database) : NULL;
}

void database_free(struct database *database)
{
    if (!database)
        return;
    damage_close(&database->damage);
    spool_file_close(&database->file);
    free(database->file.sql.path);
    free(database);
}
