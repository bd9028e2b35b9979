#include "damage.h"

#include "io/file.h"

#include <fcntl.h>

enum { STEPS_MAX = 8192 }; /* in a transaction, which keeps new messages waiting */

static char *aside_path(const struct sql *sql, int number, const char *suffix)
{
    return text_new("%s.damaged-%d%s", sql->path, number, suffix);
}

/* A log or a journal that stayed would be played into the next file. */
static void move_along(const struct sql *sql, int number, const char *suffix)
{
    AUTO_FREE char *from = text_new("%s%s", sql->path, suffix);
    AUTO_FREE char *to = aside_path(sql, number, suffix);

    if (from && to)
        rename(from, to);
}

static void mark_unread(const struct sql *sql, int number)
{
    AUTO_FREE char *mark = aside_path(sql, number, "-unread");
    int fd = mark ? open(mark, O_WRONLY | O_CREAT | O_CLOEXEC, 0600) : -1;

    close_fd(&fd);
}

static void take_up(struct damage *damage, const struct sql *sql, int number)
{
    AUTO_FREE char *path = aside_path(sql, number, "");

    damage->salvage = path ? salvage_open(path) : NULL;
    damage->number = number;
}

void damage_close(struct damage *damage)
{
    salvage_close(damage->salvage);
    *damage = (struct damage){ 0 };
}

void damage_resume(struct damage *damage, const struct sql *sql)
{
    int newest = file_newest_aside(sql->path);

    damage_close(damage);
    for (int number = MAX(newest - ASIDE_MAX, 1); number <= newest && !damage->salvage; number++) {
        AUTO_FREE char *mark = aside_path(sql, number, "-unread");

        if (mark && access(mark, F_OK) == 0)
            take_up(damage, sql, number);
    }
}

int damage_set_aside(struct damage *damage, struct sql *sql, uint64_t max_bytes)
{
    int number;

    sql_disconnect(sql);
    number = file_set_aside(sql->path);
    if (number < 0) {
        damage_close(damage);
        return number;
    }
    move_along(sql, number, "-wal");
    move_along(sql, number, "-journal");
    sql_file_remove(sql, "-shm");
    if (sql->failure == SQLITE_CORRUPT) /* and not of a later format */
        mark_unread(sql, number);
    /* Older copies make room for the salvage, unless it still needs one of them. */
    file_prune_aside(sql->path, damage->salvage ? UINT64_MAX : max_bytes);
    damage_resume(damage, sql);
    return number;
}

void damage_copy(struct damage *damage, struct spool_transaction *transaction)
{
    const struct message *message = &damage->queued.message;

    for (int steps = 0; damage->salvage && steps < STEPS_MAX; steps++) {
        if (!damage->pending && salvage_is_over(damage->salvage))
            break;
        if (!damage->pending)
            damage->pending = salvage_step(damage->salvage, &damage->queued);
        if (!damage->pending)
            continue;
        if (!transaction_make_room(transaction, message->size + strlen(message->topic)))
            break;
        transaction_add_queue(transaction, damage->pending->key, damage->pending->name);
        transaction_add(transaction, TAKE(damage->pending)->key, &damage->queued);
    }
}

/* A queue's name may come to light after its messages, or be known only to its outbox. */
static void name_queues(struct spool_transaction *transaction)
{
    const struct spool_batch *batch = transaction->batch;

    transaction_begin(transaction);
    for (struct queue_tally *tally = batch->tallies; tally < batch->tallies + batch->tally_count;
         tally++) {
        const char *name = tally->name;

        for (size_t i = 0; i < batch->task_count; i++)
            if (queue_key(batch->tasks[i].name) == tally->key)
                name = batch->tasks[i].name;
        if (tally->found)
            transaction_add_queue(transaction, tally->key, name);
    }
    sql_commit(&transaction->file->sql);
}

static void hand_over_tallies(const struct damage *damage, struct spool_batch *batch)
{
    size_t count;
    const struct queue_tally *tallies = salvage_tallies(damage->salvage, &count);

    batch->tallies = calloc(count + 1, sizeof *tallies);
    if (!batch->tallies)
        return;
    memcpy(batch->tallies, tallies, count * sizeof *tallies);
    batch->tally_count = count;
}

void damage_conclude(struct damage *damage, struct spool_transaction *transaction, bool committed)
{
    struct sql *sql = &transaction->file->sql;
    AUTO_FREE char *mark = aside_path(sql, damage->number, "-unread");

    if (!damage->salvage || sql->failure == SQLITE_CORRUPT)
        return;
    if (committed && (damage->pending || !salvage_is_over(damage->salvage)))
        return;
    hand_over_tallies(damage, transaction->batch);
    if (committed && !sql->failure)
        name_queues(transaction);
    /* Live data waits behind the salvage, so a disk that fails puts it off until the next start. */
    if (committed && !sql->failure && mark && unlink(mark) == 0)
        damage_resume(damage, sql);
    else
        damage_close(damage);
    if (!damage->salvage)
        file_prune_aside(sql->path, transaction->batch->max_bytes);
}
