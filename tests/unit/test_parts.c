/* Parts that only note what is done to them: "+a" for a start, "!a" a failed one, "-a" a stop. */
#include "io/parts.h"
#include "support.h"

struct item {
    struct section section;
    const char *name;
    int size;
};

struct file {
    struct section section;
    struct section_list items;
};

static const struct setting item_rows[] = {
    { SETTING("name", TEXT, struct item, name), .min = 1, .max = 1 },
    { SETTING("size", INT, struct item, size), .max = 9 },
    { 0 },
};
static const struct schema item_schema = {
    .name = "item", .size = sizeof(struct item), .settings = item_rows, .shorthand = "name"
};
static const struct setting file_rows[] = {
    { SETTING("items", LIST, struct file, items), .schema = &item_schema, .max = 9 },
    { 0 },
};
static const struct schema file_schema = { .name = "file",
                                           .size = sizeof(struct file),
                                           .settings = file_rows };

struct owner {
    struct parts parts;
    struct part_kind kind;
    int errors[128]; /* with which the part of each name fails to start */
    char events[64];
};

struct running {
    struct owner *owner;
    const struct item *item;
};

static void note(struct owner *owner, char event, const struct item *item)
{
    size_t used = strlen(owner->events);

    snprintf(owner->events + used, sizeof owner->events - used, "%c%s", event, item->name);
}

static int start(void *context, struct part *part)
{
    struct owner *owner = context;
    const struct item *item = part->settings;
    int error = owner->errors[(unsigned char)item->name[0]];
    struct running *running;

    note(owner, error ? '!' : '+', item);
    if (error)
        return error;
    running = malloc(sizeof *running);
    assert_non_null(running);
    *running = (struct running){ owner, item };
    part->running = running;
    return 0;
}

/* It reads its settings, which must therefore still be held. */
static void stop(void *part)
{
    struct running *running = part;

    note(running->owner, '-', running->item);
    free(running);
}

static bool has_same_name(void *context, const struct part *part, const void *wanted)
{
    const struct running *running = part->running;

    assert_ptr_equal(context, running->owner);
    return streq(running->item->name, ((const struct item *)wanted)->name);
}

static struct file *parse(const char *items)
{
    char text[200];
    int size = snprintf(text, sizeof text, "items = ( %s );", items);
    struct file *file = config_parse("f", text, (size_t)size, &file_schema, NULL, NULL);

    assert_non_null(file);
    return file;
}

/* The file is let go at once, as after a reload. */
static void assert_reload(struct owner *owner, const char *items, int result, const char *events)
{
    struct file *file = parse(items);

    owner->events[0] = '\0';
    assert_int_equal(parts_configure(&owner->parts, &owner->kind, file->items, owner), result);
    section_release(&file->section);
    assert_string_equal(owner->events, events);
}

static void assert_running(const struct owner *owner, const char *names)
{
    const struct running *running;

    PARTS_FOREACH (running, owner->parts)
        assert_int_equal(running->item->name[0], *names++);
    assert_string_equal(names, "");
}

static int set_up(void **state)
{
    static struct owner owner;

    owner = (struct owner){ .kind = { .start = start, .stop = stop } };
    *state = &owner;
    return 0;
}

static int tear_down(void **state)
{
    struct owner *owner = *state;

    parts_stop(&owner->parts, &owner->kind);
    return 0;
}

#define A "\"a\""
#define B "\"b\""
#define C "\"c\""
#define LARGER_B "{ name = \"b\"; size = 2; }"

static void equal_parts_are_kept_and_a_changed_one_is_replaced(void **state)
{
    assert_reload(*state, A "," B "," C, 0, "+a+b+c");
    assert_reload(*state, A "," B "," C, 0, "");
    assert_reload(*state, A "," LARGER_B "," C, 0, "-b+b");
    assert_running(*state, "abc");
    assert_reload(*state, "", 0, "-a-b-c");
    assert_running(*state, "");
}

static void reordered_parts_run_on_in_the_files_order(void **state)
{
    assert_reload(*state, A "," B "," C, 0, "+a+b+c");
    assert_reload(*state, C "," A "," B, 0, "");
    assert_running(*state, "cab");
}

static void all_that_go_stop_before_any_starts(void **state)
{
    assert_reload(*state, B "," C, 0, "+b+c");
    assert_reload(*state, A "," LARGER_B, 0, "-b-c+a+b");
}

static void one_running_part_serves_one_item(void **state)
{
    assert_reload(*state, A, 0, "+a");
    assert_reload(*state, A "," A, 0, "+a");
    assert_reload(*state, A, 0, "-a");
}

static void a_part_that_fits_keeps_the_settings_it_started_with(void **state)
{
    struct owner *owner = *state;

    owner->kind.fits = has_same_name;
    assert_reload(owner, A "," B, 0, "+a+b");
    assert_reload(owner, LARGER_B "," C, 0, "-a+c");
    assert_int_equal(((const struct item *)owner->parts.items[0].settings)->size, 0);
}

static void a_failure_holds_up_no_other_and_is_tried_again(void **state)
{
    struct owner *owner = *state;

    owner->errors['a'] = -EBUSY;
    owner->errors['b'] = -ENOENT;
    assert_reload(owner, A "," B "," C, -EBUSY, "!a!b+c");
    assert_running(owner, "c");
    owner->errors['a'] = 0;
    assert_reload(owner, A "," B "," C, -ENOENT, "+a!b");
    assert_running(owner, "ac");
    assert_reload(owner, A "," C, 0, "");
}

static void matching_neither_starts_nor_stops_and_only_what_started_is_stopped(void **state)
{
    struct owner *owner = *state;
    struct file *file = parse(B "," C);
    struct parts unwanted;

    assert_reload(owner, A "," B, 0, "+a+b");
    assert_int_equal(parts_match(&owner->parts, &owner->kind, file->items, owner, &unwanted), 0);
    section_release(&file->section);
    assert_string_equal(owner->events, "+a+b");
    assert_running(owner, "b");
    parts_stop(&unwanted, &owner->kind);
    assert_string_equal(owner->events, "+a+b-a");
    parts_stop(&owner->parts, &owner->kind);
    assert_string_equal(owner->events, "+a+b-a-b");
    assert_int_equal(owner->parts.count, 0);
}

#define TEST(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(equal_parts_are_kept_and_a_changed_one_is_replaced),
        TEST(reordered_parts_run_on_in_the_files_order),
        TEST(all_that_go_stop_before_any_starts),
        TEST(one_running_part_serves_one_item),
        TEST(a_part_that_fits_keeps_the_settings_it_started_with),
        TEST(a_failure_holds_up_no_other_and_is_tried_again),
        TEST(matching_neither_starts_nor_stops_and_only_what_started_is_stopped),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
