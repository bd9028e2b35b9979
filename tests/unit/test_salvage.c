/* Spools damaged at each place in turn. The test plays the link, through the outboxes' queues. */
#include "io/file.h"
#include "io/spool/internal.h"
#include "support.h"

#include <fcntl.h>
#include <ftw.h>
#include <sqlite3.h>
#include <sys/stat.h>

enum { QUEUES = 2, MESSAGES = 120, DELIVERED = 16, LIVE = 1000, SECTOR = 512 };

#define LIMIT 10000000

struct image {
    char *bytes;
    size_t size;
};

struct run {
    struct spool *spool;
    struct outbox *outboxes[QUEUES];
    uint32_t next[QUEUES]; /* the lowest number that may still arrive */
    uint64_t received, repeats, dropped;
};

static char folder[40];
static struct loop *loop;

static const char *path_of(const char *suffix)
{
    static char path[96];

    snprintf(path, sizeof path, "%s/spool.db%s", folder, suffix);
    return path;
}

static int remove_one(const char *path, const struct stat *file, int kind, struct FTW *place)
{
    return place->level > 0 ? remove(path) : 0;
}

static void empty_folder(void)
{
    assert_int_equal(nftw(folder, remove_one, 4, FTW_DEPTH | FTW_PHYS), 0);
}

/* In memory if that can be: each trial syncs a dozen times. */
static int set_up(void **state)
{
    snprintf(folder, sizeof folder, "%s/sensorgw-XXXXXX",
             access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    return mkdtemp(folder) ? loop_new(&loop) : -1;
}

static int tear_down(void **state)
{
    loop_free(loop);
    empty_folder();
    return rmdir(folder);
}

static struct image take_image(const char *suffix)
{
    struct image image;

    assert_int_equal(file_read(path_of(suffix), LIMIT, &image.bytes, &image.size), 0);
    return image;
}

static void put_image(const char *suffix, struct image image)
{
    assert_int_equal(file_replace(path_of(suffix), image.bytes, image.size), 0);
}

static void overwrite(const char *suffix, size_t offset, size_t size, uint64_t seed)
{
    AUTO_CLOSE int fd = open(path_of(suffix), O_WRONLY);
    uint8_t bytes[8192] = { 0 };

    for (size_t i = 0; seed && i < size; i++)
        bytes[i] = (uint8_t)random_below(&seed, 256);
    assert_int_equal(pwrite(fd, bytes, size, (off_t)offset), size);
}

/* Most are small, and some take a chain of overflow pages. */
static struct message message_of(uint32_t number)
{
    static uint32_t payload[2500];
    uint64_t seed = number;
    size_t words = number == 51 ? 2500 : number % 9 == 0 ? 600 : 20 + number % 50;

    payload[0] = number;
    for (size_t i = 1; i < words; i++)
        payload[i] = random_below(&seed, UINT32_MAX);
    return (struct message){ "t", payload, 4 * words };
}

static void open_run(struct run *run)
{
    static const char *const names[QUEUES] = { "even", "odd" };

    assert_int_equal(spool_open(&run->spool, loop, folder, LIMIT), 0);
    for (size_t i = 0; i < QUEUES; i++)
        assert_int_equal(outbox_open(&run->outboxes[i], run->spool, names[i]), 0);
}

static void close_run(struct run *run)
{
    for (size_t i = 0; i < QUEUES; i++)
        run->dropped += run->outboxes[i]->drops[DROP_DAMAGED];
    spool_close(run->spool);
}

/* Have the spool begin all that it would do in time, now. */
static void hurry(struct run *run)
{
    struct spool_entry *entry;

    for (size_t i = 0; i < QUEUES; i++) {
        TAILQ_FOREACH (entry, &run->outboxes[i]->entries, entry)
            entry->mono_ns = 0;
        run->outboxes[i]->next_load_ns = run->outboxes[i]->saved_ns = 0;
    }
    run->spool->paid_ns = 0;
    run->spool->chores.handler(&run->spool->chores);
}

static void settle(struct run *run)
{
    hurry(run);
    job_finish(&run->spool->job);
}

static void push(struct run *run, uint32_t number)
{
    struct message message = message_of(number);

    assert_int_equal(outbox_push(run->outboxes[number % QUEUES], &message), 0);
}

static void deliver(struct run *run, size_t index)
{
    struct send_queue *queue = &run->outboxes[index]->queue;
    struct message message;
    struct ticket ticket;
    uint32_t number;

    if (!queue->ops->peek(queue, SIZE_MAX, &message, &ticket))
        return;
    memcpy(&number, message.payload, sizeof number);
    assert_int_equal(number % QUEUES, index);
    assert_in_range(number, run->next[index], LIVE + QUEUES);
    assert_int_equal(message.size, message_of(number).size);
    assert_memory_equal(message.payload, message_of(number).payload, message.size);
    run->next[index] = number + 1;
    run->received += number >= DELIVERED && number < LIVE;
    run->repeats += number < DELIVERED;
    queue->ops->sent(queue, ticket);
    queue->ops->delivered(queue, ticket);
}

/* A backlog whose first messages have gone, which leaves free pages. The run stays open. */
static void fill(struct run *run)
{
    open_run(run);
    for (uint32_t number = 0; number < MESSAGES; number++) {
        push(run, number);
        if (number % 30 == 29)
            settle(run);
    }
    while (run->repeats < DELIVERED) {
        deliver(run, run->repeats % QUEUES);
        settle(run);
    }
}

static struct image make_spool(int page_size)
{
    struct run run = { 0 };
    char text[96];
    sqlite3 *db;

    empty_folder();
    fill(&run);
    close_run(&run);
    snprintf(text, sizeof text, "PRAGMA page_size = %d; VACUUM", page_size);
    assert_int_equal(sqlite3_open(path_of(""), &db), SQLITE_OK);
    if (page_size != SPOOL_PAGE_SIZE)
        assert_int_equal(sqlite3_exec(db, text, NULL, NULL, NULL), SQLITE_OK);
    sqlite3_close(db);
    return take_image("");
}

/* Start on the files, with a live message behind each backlog, and deliver everything. */
static struct run drain(void)
{
    struct run run = { 0 };

    open_run(&run);
    for (uint32_t i = 0; i < QUEUES; i++)
        push(&run, LIVE + i);
    for (int turn = 0; run.next[0] <= LIVE || run.next[1] <= LIVE; turn++) {
        assert_in_range(turn, 0, 2 * MESSAGES);
        settle(&run);
        deliver(&run, 0);
        deliver(&run, 1);
    }
    close_run(&run);
    empty_folder();
    return run;
}

static void assert_accounted(struct run run, uint64_t most_lost, size_t place)
{
    if (run.received + run.dropped != MESSAGES - DELIVERED || run.dropped > most_lost)
        fail_msg("damage at byte %zu: %d delivered, %d dropped", place, (int)run.received,
                 (int)run.dropped);
}

/* No message here takes under 100 bytes of a page. */
static void damage_each(int page_size, size_t size, size_t stride)
{
    struct image spool = make_spool(page_size);
    uint64_t dropped = 0;

    for (size_t place = 0; place < spool.size; place += stride) {
        struct run run;

        put_image("", spool);
        overwrite("", place, size, place / stride % 3 == 1 ? place : 0);
        run = drain();
        assert_accounted(run, (uint64_t)page_size / 100, place);
        if (place != (size_t)page_size) /* the map of the pages that are free */
            assert_int_equal(run.repeats, 0);
        dropped += run.dropped;
    }
    assert_true(dropped > 0);
    free(spool.bytes);
}

static void a_lost_page_costs_only_its_own_messages(void **state)
{
    damage_each(SPOOL_PAGE_SIZE, SPOOL_PAGE_SIZE, SPOOL_PAGE_SIZE);
}

static void so_does_a_sector_in_the_pages_of_version_1_0_0(void **state)
{
    damage_each(8192, SECTOR, 8192);
    damage_each(8192, SECTOR, 5 * SECTOR);
}

static void without_its_queues_the_index_tells_what_is_lost(void **state)
{
    struct image spool = make_spool(SPOOL_PAGE_SIZE);
    const char *last = memmem(spool.bytes, spool.size, message_of(MESSAGES - 1).payload, 16);
    struct run run;

    overwrite("", (size_t)2 * SPOOL_PAGE_SIZE, SPOOL_PAGE_SIZE, 0);
    overwrite("", (size_t)(last - spool.bytes), SECTOR / 8, 0);
    run = drain();
    assert_int_equal(run.received, MESSAGES - DELIVERED - 1);
    assert_int_equal(run.dropped, 1);
    free(spool.bytes);
}

static void a_file_cut_short_keeps_what_came_before(void **state)
{
    struct image spool = make_spool(SPOOL_PAGE_SIZE);

    for (size_t size = 4096; size < spool.size; size += 1500) {
        put_image("", (struct image){ spool.bytes, size });
        assert_accounted(drain(), (spool.size - size) / 100 + 12, size);
    }
    free(spool.bytes);
}

static void a_bad_sector_in_the_log_spares_the_later_commits(void **state)
{
    struct run run = { 0 };
    struct image spool, log;
    unsigned miscounts = 0;

    fill(&run);
    spool = take_image("");
    log = take_image("-wal"); /* as after kill -9 */
    close_run(&run);
    for (size_t place = 0; place + SECTOR < log.size; place += 3 * SECTOR) {
        put_image("", spool);
        put_image("-wal", log);
        overwrite("-wal", place, SECTOR, place % 2048);
        run = drain();
        assert_in_range(run.received, MESSAGES - DELIVERED - 20, MESSAGES - DELIVERED);
        miscounts += run.received + run.dropped < MESSAGES - DELIVERED;
    }
    /* In place of a lost page comes its older self, whose delivered rows can pass for lost ones. */
    assert_in_range(miscounts, 0, 3);
    free(spool.bytes);
    free(log.bytes);
}

static void a_commit_that_a_power_cut_tore_is_no_damage(void **state)
{
    struct run run = { 0 };
    struct image spool, log;
    size_t synced;

    open_run(&run);
    push(&run, 0);
    settle(&run);
    log = take_image("-wal");
    synced = log.size;
    free(log.bytes);
    push(&run, 1);
    settle(&run);
    spool = take_image("");
    log = take_image("-wal");
    close_run(&run);
    put_image("", spool);
    put_image("-wal", log);
    overwrite("-wal", synced, SECTOR, 0);
    run = (struct run){ 0 };
    open_run(&run);
    settle(&run);
    assert_int_equal(access(path_of(".damaged-1"), F_OK), -1);
    assert_false(outbox_is_empty(run.outboxes[0]));
    close_run(&run);
    free(spool.bytes);
    free(log.bytes);
}

static void a_salvage_that_a_stop_cut_short_begins_again(void **state)
{
    struct image spool = make_spool(SPOOL_PAGE_SIZE);
    struct run run = { 0 };

    overwrite("", 0, SECTOR, 0);
    open_run(&run);
    close_run(&run);
    assert_int_equal(access(path_of(".damaged-1-unread"), F_OK), 0);
    assert_accounted(drain(), 0, 0);
    free(spool.bytes);
}

static void damaged_copies_are_few_and_fit_their_room(void **state)
{
    static char bytes[1000];

    for (int number = 1; number <= 11; number++) {
        put_image("", (struct image){ bytes, sizeof bytes });
        assert_int_equal(file_set_aside(path_of("")), number);
        file_prune_aside(path_of(""), LIMIT);
    }
    assert_int_equal(access(path_of(".damaged-8"), F_OK), -1);
    put_image(".damaged-9-wal", (struct image){ bytes, 1 });
    file_prune_aside(path_of(""), 3000);
    assert_int_equal(access(path_of(".damaged-9-wal"), F_OK), -1);
    assert_int_equal(access(path_of(".damaged-10"), F_OK), 0);
    file_prune_aside(path_of(""), 1);
    assert_int_equal(access(path_of(".damaged-10"), F_OK), -1);
    assert_int_equal(access(path_of(".damaged-11"), F_OK), 0);
}

#define IN_FOLDER(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_FOLDER(a_lost_page_costs_only_its_own_messages),
        IN_FOLDER(so_does_a_sector_in_the_pages_of_version_1_0_0),
        IN_FOLDER(without_its_queues_the_index_tells_what_is_lost),
        IN_FOLDER(a_file_cut_short_keeps_what_came_before),
        IN_FOLDER(a_bad_sector_in_the_log_spares_the_later_commits),
        IN_FOLDER(a_commit_that_a_power_cut_tore_is_no_damage),
        IN_FOLDER(a_salvage_that_a_stop_cut_short_begins_again),
        IN_FOLDER(damaged_copies_are_few_and_fit_their_room),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
