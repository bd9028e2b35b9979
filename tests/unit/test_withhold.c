#include "io/mqtt/withhold.h"
#include "support.h"

enum { TOPIC = 1, NOT_AUTHORISED = 0x87 };

static bool has_other_topic(struct send_queue *queue, const struct refusals *refusals)
{
    return false;
}

static void a_later_message_does_not_overtake_an_offer_that_was_refused(void **state)
{
    static const struct send_queue_ops ops = { .has_other_topic = has_other_topic };
    struct send_queue aside = { .ops = &ops, .is_withheld = true, .may_offer = true };
    struct send_queue origin = { .ops = &ops, .may_offer = true };
    struct flight older = { &aside, .ticket = { 1, 1 }, .topic = TOPIC };
    struct flight later = { &origin, .ticket = { 2, 2 }, .topic = TOPIC };
    struct withholder withholder;
    struct loop *loop;

    assert_int_equal(loop_new(&loop), 0);
    withholder_init(&withholder, loop, "b", NULL, NULL);
    assert_true(withholder_passes(&withholder, &older, "t"));
    withholder_sent(&withholder, &older);
    withholder_refused(&withholder, &older, NOT_AUTHORISED);
    assert_false(withholder_passes(&withholder, &later, "t"));
    withholder_stop(&withholder);
    loop_free(loop);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_later_message_does_not_overtake_an_offer_that_was_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
