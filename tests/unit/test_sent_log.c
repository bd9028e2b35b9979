#include "sink/ecloud/sent_log.h"
#include "support.h"

#define START (1000 * SEC)

static struct sent_log sent;

/* Record `number`, which differs from its neighbours in size and in some of its bytes. */
static struct reader record(uint32_t number, size_t largest)
{
    static uint8_t bytes[ECLOUD_RECORD_MAX];
    uint64_t seed = number;
    size_t size = sizeof number + random_below(&seed, (uint32_t)(largest - sizeof number + 1));

    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)(i % 3 ? i : random_below(&seed, 256));
    memcpy(bytes, &number, sizeof number);
    return reader_over(bytes, size);
}

struct expectation {
    uint32_t next;
    size_t largest;
};

static void take(void *context, struct reader paid)
{
    struct expectation *expectation = context;
    struct reader expected = record(expectation->next++, expectation->largest);

    assert_int_equal(paid.left, expected.left);
    assert_memory_equal(paid.next, expected.next, paid.left);
}

static void what_is_owed_comes_back_whole_however_long_it_waits(void **state)
{
    struct expectation expectation = { 1000, 70 };

    sent_log_init(&sent, 90 * SEC);
    for (uint32_t number = 0; number < 1000; number++)
        sent_log_add(&sent, record(number, 70), START);
    for (uint32_t number = 1000; number < 60000; number++)
        sent_log_add(&sent, record(number, 70), START + 20 * SEC + number * MSEC);
    assert_true(sent_log_owe(&sent, START + 100 * SEC));
    sent_log_add(&sent, record(0, 70), START + 100 * SEC);
    sent_log_add(&sent, record(0, 70), START + 1000 * SEC);
    while (sent_log_pay(&sent, take, &expectation))
        continue;
    assert_int_equal(expectation.next, 60000);
    sent_log_expire(&sent, START + 1090 * SEC);
    assert_int_equal(sent.bytes, 0);
}

static void an_overflow_is_told_while_it_is_within_the_window(void **state)
{
    sent_log_init(&sent, 90 * SEC);
    for (uint32_t number = 0; number < 6000; number++) {
        sent_log_add(&sent, record(number, ECLOUD_RECORD_MAX), START);
        assert_true(sent.bytes < SENT_LOG_MAX + 128 * KIB);
    }
    assert_false(sent_log_owe(&sent, START + 89 * SEC));
    assert_true(sent_log_owe(&sent, START + 90 * SEC));
    sent_log_free(&sent);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_is_owed_comes_back_whole_however_long_it_waits),
        cmocka_unit_test(an_overflow_is_told_while_it_is_within_the_window),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
