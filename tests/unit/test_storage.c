/*
 * The spool and the store, in a real folder. The test plays the link, through the outbox's queue.
 */
#include "io/changes.h"
#include "io/file.h"
#include "io/spool/internal.h"
#include "support.h"

#include <ftw.h>

struct fixture {
    char folder[32];
    struct loop *loop;
};

static int set_up(void **state)
{
    static struct fixture fixture;

    snprintf(fixture.folder, sizeof fixture.folder, "/tmp/sensorgw-XXXXXX");
    *state = &fixture;
    return mkdtemp(fixture.folder) ? loop_new(&fixture.loop) : -1;
}

static int remove_one(const char *path, const struct stat *file, int kind, struct FTW *place)
{
    return remove(path);
}

static int tear_down(void **state)
{
    struct fixture *fixture = *state;

    loop_free(fixture->loop);
    return nftw(fixture->folder, remove_one, 4, FTW_DEPTH | FTW_PHYS);
}

struct run {
    struct spool *spool;
    struct outbox *outbox;
    uint32_t pushed, next, received; /* `next` is the lowest number that may still arrive */
    uint64_t dropped;
};

static void open_run(struct run *run, const struct fixture *fixture)
{
    assert_int_equal(spool_open(&run->spool, fixture->loop, fixture->folder, 1000000), 0);
    spool_set_limits(run->spool, 1000000, 1000000);
    assert_int_equal(outbox_open(&run->outbox, run->spool, "o"), 0);
}

/* Have the spool do all that it would do in time, now. */
static void settle(struct run *run)
{
    struct spool_entry *entry;

    TAILQ_FOREACH (entry, &run->outbox->entries, entry)
        entry->mono_ns = 0;
    run->outbox->next_load_ns = run->outbox->saved_ns = run->spool->paid_ns = 0;
    run->spool->chores.handler(&run->spool->chores);
    job_finish(&run->spool->job);
}

static void close_run(struct run *run)
{
    settle(run);
    run->dropped += run->outbox->drops[DROP_SPOOL_FULL];
    spool_close(run->spool);
}

static void push(struct run *run, size_t size)
{
    static uint32_t payload[OUTBOX_MESSAGE_MAX / 4];

    payload[0] = run->pushed++;
    assert_int_equal(outbox_push(run->outbox, &(struct message){ "t", payload, size }), 0);
}

static bool deliver(struct run *run)
{
    struct send_queue *queue = &run->outbox->queue;
    struct message message;
    struct ticket ticket;
    uint32_t number;

    if (!queue->ops->peek(queue, SIZE_MAX, &message, &ticket))
        return false;
    memcpy(&number, message.payload, sizeof number);
    assert_in_range(number, run->next, run->pushed - 1);
    run->next = number + 1;
    run->received++;
    queue->ops->sent(queue, ticket);
    queue->ops->delivered(queue, ticket);
    return true;
}

static void every_message_is_delivered_once_in_order_or_counted(void **state)
{
    struct run run = { 0 };
    uint64_t seed = 1;

    open_run(&run, *state);
    for (int step = 0; step < 150; step++) {
        uint32_t action = random_below(&seed, 10);

        for (uint32_t count = random_below(&seed, 8); action < 5 && count > 0; count--)
            push(&run, 4 + random_below(&seed, 20000));
        for (uint32_t count = random_below(&seed, 20); action == 5 && count > 0; count--)
            deliver(&run);
        if (action > 5)
            settle(&run);
        if (action == 9) {
            close_run(&run);
            open_run(&run, *state);
        }
    }
    while (!outbox_is_empty(run.outbox))
        if (!deliver(&run))
            settle(&run);
    close_run(&run);
    assert_true(run.dropped > 0);
    assert_int_equal(run.received + run.dropped, run.pushed);
    assert_int_equal(run.next, run.pushed);
}

static void what_a_full_spool_let_go_on_its_way_is_sent_again(void **state)
{
    struct run run = { 0 };
    struct send_queue *queue;
    struct message message;
    struct ticket ticket;

    open_run(&run, *state);
    queue = &run.outbox->queue;
    while (run.pushed < 3) {
        push(&run, 20000);
        assert_true(queue->ops->peek(queue, SIZE_MAX, &message, &ticket));
        queue->ops->sent(queue, ticket);
    }
    while (run.outbox->drops[DROP_SPOOL_FULL] == 0) {
        push(&run, 20000);
        settle(&run);
    }
    queue->ops->rewind(queue);
    push(&run, 4);
    settle(&run);
    while (!outbox_is_empty(run.outbox))
        if (!deliver(&run))
            settle(&run);
    close_run(&run);
    assert_int_equal(run.received + run.dropped, run.pushed);
}

static void with_no_disk_memory_is_bounded_and_the_newest_stay(void **state)
{
    struct run run = { 0 };

    assert_int_equal(spool_open(&run.spool, ((struct fixture *)*state)->loop, NULL, 0), 0);
    assert_int_equal(outbox_open(&run.outbox, run.spool, "o"), 0);
    while (run.pushed < 300)
        push(&run, OUTBOX_MESSAGE_MAX);
    assert_true(run.outbox->in_memory.bytes <= 8 * MIB);
    while (deliver(&run))
        ;
    assert_int_equal(run.next, 300);
    assert_int_equal(run.received + run.outbox->drops[DROP_MEMORY_FULL], 300);
    spool_close(run.spool);
}

static void assert_changes(const struct fixture *fixture, const char *file, const char *remote,
                           const char *expected)
{
    AUTO_JSON cJSON *configured = cJSON_Parse(file);
    AUTO_JSON cJSON *changed = remote ? cJSON_Parse(remote) : NULL;
    AUTO_JSON cJSON *wanted = cJSON_Parse(expected);
    AUTO_JSON cJSON *loaded = NULL;
    struct store *store;

    assert_int_equal(store_open(&store, fixture->loop, fixture->folder), 0);
    loaded = changes_load(&(struct changes_document){ store, "../a/b", 1 }, configured);
    assert_true(cJSON_Compare(loaded, wanted, true));
    if (changed)
        assert_int_equal(
            changes_save(&(struct changes_document){ store, "../a/b", 1 }, configured, changed), 0);
    store_close(store);
}

static void remote_changes_last_until_the_file_changes_that_setting(void **state)
{
    assert_changes(*state, "{\"a\":1,\"b\":1}", "{\"a\":5,\"b\":6}", "{\"a\":1,\"b\":1}");
    assert_changes(*state, "{\"a\":1,\"b\":1}", NULL, "{\"a\":5,\"b\":6}");
    assert_changes(*state, "{\"a\":2,\"b\":1}", NULL, "{\"a\":2,\"b\":6}");
    assert_changes(*state, "{\"a\":1,\"b\":1}", NULL, "{\"a\":1,\"b\":6}");
}

static void a_document_of_another_version_is_set_aside(void **state)
{
    const struct fixture *fixture = *state;
    AUTO_FREE char *aside = text_new("%s/state/doc.json.damaged-1", fixture->folder);
    AUTO_JSON cJSON *content = cJSON_CreateTrue();
    struct store *store;

    assert_int_equal(store_open(&store, fixture->loop, fixture->folder), 0);
    assert_int_equal(store_save(store, "doc", 2, content), 0);
    store_close(store);
    assert_int_equal(store_open(&store, fixture->loop, fixture->folder), 0);
    assert_null(store_load(store, "doc", 1));
    store_close(store);
    assert_int_equal(access(aside, F_OK), 0);
}

static void a_list_of_what_was_passed_on_waits_for_the_data(void **state)
{
    const struct fixture *fixture = *state;
    AUTO_FREE char *path = text_new("%s/state/sent.json", fixture->folder);
    AUTO_JSON cJSON *content = cJSON_CreateTrue();
    struct run run = { 0 };
    struct store *store;

    open_run(&run, fixture);
    push(&run, 4);
    for (int is_on_disk = 0; is_on_disk < 2; is_on_disk++) {
        assert_int_equal(store_open(&store, fixture->loop, fixture->folder), 0);
        store_follow_data(store, spool_is_safe, run.spool);
        assert_int_equal(store_save_behind_data(store, "sent", 1, content), 0);
        store_close(store);
        assert_int_equal(access(path, F_OK) == 0, is_on_disk);
        settle(&run);
    }
    close_run(&run);
}

#define IN_FOLDER(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_FOLDER(every_message_is_delivered_once_in_order_or_counted),
        IN_FOLDER(what_a_full_spool_let_go_on_its_way_is_sent_again),
        IN_FOLDER(with_no_disk_memory_is_bounded_and_the_newest_stay),
        IN_FOLDER(remote_changes_last_until_the_file_changes_that_setting),
        IN_FOLDER(a_document_of_another_version_is_set_aside),
        IN_FOLDER(a_list_of_what_was_passed_on_waits_for_the_data),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
