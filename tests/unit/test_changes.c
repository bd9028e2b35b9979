/* Remote changes at a part's start. The part has two settings, and `low` may not pass `high`. */
#include "io/changes.h"
#include "support.h"

struct fixture {
    struct loop *loop;
    struct changes_document document;
    int offers;       /* of changes to adopt, at the last start */
    double low, high; /* in force */
};

static cJSON *limits(double low, double high)
{
    cJSON *object = cJSON_CreateObject();

    cJSON_AddNumberToObject(object, "low", low);
    cJSON_AddNumberToObject(object, "high", high);
    return object;
}

static const char *adopt(void *context, const cJSON *current)
{
    struct fixture *fixture = context;
    double low = json_number(current, "low", NAN), high = json_number(current, "high", NAN);

    fixture->offers++;
    if (low > high)
        return "low is above high";
    fixture->low = low;
    fixture->high = high;
    return NULL;
}

/* With these values in the file. */
static void start(struct fixture *fixture, double low, double high)
{
    AUTO_JSON cJSON *configured = limits(low, high);

    fixture->offers = 0;
    fixture->low = low;
    fixture->high = high;
    changes_restore(&fixture->document, configured, adopt, fixture);
}

/* While the file says 1 and 9. */
static void change_remotely(struct fixture *fixture, double low, double high)
{
    AUTO_JSON cJSON *configured = limits(1, 9);
    AUTO_JSON cJSON *current = limits(low, high);

    assert_int_equal(changes_save(&fixture->document, configured, current), 0);
}

static void assert_in_force(const struct fixture *fixture, int offers, double low, double high)
{
    assert_int_equal(fixture->offers, offers);
    assert_near(fixture->low, low, 0);
    assert_near(fixture->high, high, 0);
}

static int set_up(void **state)
{
    static struct fixture fixture;

    fixture = (struct fixture){ .document = { .name = "part", .version = 1, .subject = "part" } };
    *state = &fixture;
    if (loop_new(&fixture.loop) < 0)
        return -1;
    return store_open(&fixture.document.store, fixture.loop, NULL);
}

static int tear_down(void **state)
{
    struct fixture *fixture = *state;

    store_close(fixture->document.store);
    loop_free(fixture->loop);
    return 0;
}

static void with_no_change_there_is_nothing_to_adopt(void **state)
{
    start(*state, 1, 9);
    assert_in_force(*state, 0, 1, 9);
    change_remotely(*state, 5, 9);
    change_remotely(*state, 1, 9);
    start(*state, 1, 9);
    assert_in_force(*state, 0, 1, 9);
}

static void a_change_is_adopted_at_every_start_while_it_fits(void **state)
{
    change_remotely(*state, 5, 9);
    start(*state, 1, 9);
    assert_in_force(*state, 1, 5, 9);
    start(*state, 1, 7);
    assert_in_force(*state, 1, 5, 7);
}

static void an_edit_of_one_setting_ends_its_change_alone(void **state)
{
    change_remotely(*state, 5, 8);
    start(*state, 2, 9);
    assert_in_force(*state, 1, 2, 8);
    start(*state, 1, 9);
    assert_in_force(*state, 1, 1, 8);
}

static void a_change_that_no_longer_fits_is_dropped_for_good(void **state)
{
    change_remotely(*state, 5, 9);
    start(*state, 1, 3);
    assert_in_force(*state, 1, 1, 3);
    start(*state, 1, 9);
    assert_in_force(*state, 0, 1, 9);
}

static void a_change_cannot_be_saved_without_both_objects(void **state)
{
    struct fixture *fixture = *state;
    AUTO_JSON cJSON *object = limits(1, 9);

    change_remotely(fixture, 5, 9);
    assert_int_equal(changes_save(&fixture->document, NULL, object), -ENOMEM);
    assert_int_equal(changes_save(&fixture->document, object, NULL), -ENOMEM);
    start(fixture, 1, 9);
    assert_in_force(fixture, 1, 5, 9);
}

#define TEST(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(with_no_change_there_is_nothing_to_adopt),
        TEST(a_change_is_adopted_at_every_start_while_it_fits),
        TEST(an_edit_of_one_setting_ends_its_change_alone),
        TEST(a_change_that_no_longer_fits_is_dropped_for_good),
        TEST(a_change_cannot_be_saved_without_both_objects),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
