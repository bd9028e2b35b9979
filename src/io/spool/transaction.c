#include "transaction.h"

#define LOG_MIN (288 * (int64_t)KIB)     /* enough for the largest message */
#define LOG_MAX (8 * (int64_t)MIB)       /* a longer checkpoint would hold up the next commit */
#define RENEW_ABOVE (256 * (int64_t)KIB) /* so that a link that flaps does not renew the file */
#define PAGES_MAX INT64_C(1000000000)    /* a little under SQLite's limit */

/* At worst a row splits a page at each level of the table and of its index. */
static int64_t cost_of(const struct spool_transaction *transaction, size_t size)
{
    return (int64_t)(size + size / 32 + 8 * KIB) + 8 * transaction->file->sql.page_size;
}

/*
 * Share out the limit, or what the disk has if that is less. The log must always fit, or not even
 * a delete could be done. The file does not shrink for a disk that something else is filling.
 */
static void share_space(struct spool_transaction *transaction)
{
    const struct sql *sql = &transaction->file->sql;
    int64_t limit = MIN((int64_t)transaction->batch->max_bytes, PAGES_MAX * sql->page_size);
    int64_t size = sql_file_size(sql, ""), available = limit, room = sql_disk_room(sql);

    if (room >= 0)
        available =
            MIN(limit, size + sql_file_size(sql, "-wal") + sql_file_size(sql, "-shm") + room);
    transaction->log_limit = CLAMP(available / 8, LOG_MIN, LOG_MAX);
    transaction->file_limit =
        MIN(limit - transaction->log_limit, MAX(available - transaction->log_limit, size));
}

static void measure(struct spool_transaction *transaction)
{
    int64_t used =
        sql_page_bytes(&transaction->file->sql) - sql_free_bytes(&transaction->file->sql);

    transaction->room = transaction->file_limit - used;
    transaction->batch->used_bytes = (uint64_t)used;
    transaction->batch->room_bytes = (uint64_t)MAX(transaction->room, 0);
}

void transaction_measure(struct spool_transaction *transaction)
{
    share_space(transaction);
    measure(transaction);
    transaction->batch->file_bytes = (uint64_t)(sql_file_size(&transaction->file->sql, "") +
                                                sql_file_size(&transaction->file->sql, "-wal"));
}

void transaction_begin(struct spool_transaction *transaction)
{
    share_space(transaction);
    spool_file_begin(transaction->file, transaction->log_limit);
}

static bool may_add(struct spool_transaction *transaction, size_t size)
{
    transaction->is_spent |= transaction->batch->eviction_count == EVICTIONS_MAX ||
                             !spool_file_has_room(transaction->file, cost_of(transaction, size));
    return !transaction->is_spent && !transaction->file->sql.failure;
}

bool transaction_may_go_on(struct spool_transaction *transaction)
{
    return may_add(transaction, 0);
}

void transaction_remove(struct spool_transaction *transaction, int64_t id)
{
    sqlite3_stmt *remove = transaction->file->sql.statements[REMOVE];

    sqlite3_bind_int64(remove, 1, id);
    sql_step(&transaction->file->sql, remove);
    if (sqlite3_changes(transaction->file->sql.db) ==
        0) /* the caller would find it again, for ever */
        sql_fail(&transaction->file->sql, SQLITE_CORRUPT, "a message is not where it is listed");
}

static bool evict_oldest(struct spool_transaction *transaction)
{
    struct spool_batch *batch = transaction->batch;
    sqlite3_stmt *oldest = transaction->file->sql.statements[OLDEST];
    struct eviction *eviction = &batch->evictions[batch->eviction_count];

    if (!sql_step(&transaction->file->sql, oldest))
        return false;
    eviction->id = (uint64_t)sqlite3_column_int64(oldest, 0);
    eviction->queue = sqlite3_column_int64(oldest, 1);
    eviction->size = (uint64_t)sqlite3_column_int64(oldest, 2);
    batch->eviction_count++;
    sqlite3_reset(oldest);
    transaction_remove(transaction, (int64_t)eviction->id);
    return true;
}

bool transaction_make_room(struct spool_transaction *transaction, size_t size)
{
    int64_t needed = size ? cost_of(transaction, size) : 0;

    if (transaction->room <= needed)
        measure(transaction);
    while (transaction->room < needed && transaction_may_go_on(transaction)) {
        if (!evict_oldest(transaction))
            sql_fail(&transaction->file->sql, SQLITE_FULL, "the disk is full");
        measure(transaction);
    }
    transaction->room -= needed;
    return may_add(transaction, size);
}

void transaction_add_queue(struct spool_transaction *transaction, int64_t key, const char *name)
{
    sqlite3_stmt *add = transaction->file->sql.statements[ADD_QUEUE];

    sqlite3_bind_int64(add, 1, key);
    sqlite3_bind_text(add, 2, name, -1, SQLITE_STATIC);
    sql_step(&transaction->file->sql, add);
}

void transaction_add(struct spool_transaction *transaction, int64_t key,
                     const struct queued *queued)
{
    sqlite3_stmt *add = transaction->file->sql.statements[ADD];
    const struct message *message = &queued->message;

    sqlite3_bind_int64(add, 1, (int64_t)queued->id);
    sqlite3_bind_int64(add, 2, key);
    sqlite3_bind_int64(add, 3, queued->utc_ns);
    sqlite3_bind_int(add, 4, message->retain);
    sqlite3_bind_int64(add, 5, message_checksum(message));
    sqlite3_bind_text(add, 6, message->topic, -1, SQLITE_STATIC);
    sqlite3_bind_blob(add, 7, message->payload, (int)message->size, SQLITE_STATIC);
    sql_step(&transaction->file->sql, add);
}

/* Give pages back when the file is larger than a limit that has been lowered. */
static void shrink(struct spool_transaction *transaction)
{
    struct sql *sql = &transaction->file->sql;

    for (int steps = 0; sql_page_bytes(sql) > transaction->file_limit && sql_free_bytes(sql) > 0;
         steps++) {
        transaction->is_spent |= steps == 4096; /* free pages at the end take no room in the log */
        if (!transaction_may_go_on(transaction))
            break;
        sql_execute(sql, "PRAGMA incremental_vacuum(2)");
    }
}

static bool is_worth_renewing(struct sql *sql)
{
    return (sql->page_size != SPOOL_PAGE_SIZE ||
            sql_file_size(sql, "") + sql_file_size(sql, "-wal") > RENEW_ABOVE) &&
           sql_number(sql, "SELECT NOT EXISTS (SELECT * FROM message)");
}

bool transaction_commit(struct spool_transaction *transaction)
{
    struct sql *sql = &transaction->file->sql;

    shrink(transaction);
    if (!sql_commit(sql))
        return false;
    if (is_worth_renewing(sql))
        spool_file_renew(transaction->file);
    else
        spool_file_checkpoint(transaction->file,
                              transaction->is_spent ||
                                  sql_file_size(sql, "") > transaction->file_limit);
    /* With a reader that keeps the log from being emptied, trying again at once would only spin. */
    if (transaction->is_spent && transaction->file->log_bytes > 0)
        sql_fail(sql, SQLITE_BUSY, SQL_HELD_UP);
    transaction->batch->wants_more |= transaction->is_spent;
    return true;
}
