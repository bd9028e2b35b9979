/* The tags alone, on a store in memory and a made-up sensor with every plain channel. */
#include "daemon/outputs.h"
#include "sink/ecloud/tags.h"
#include "support.h"

#include <stdio.h>

struct tags_file {
    struct section section;
    struct section_list brokers, devices;
    const struct ecloud_settings *ecloud;
};

static struct gateway gateway;
static struct tags_file *file;
static struct ecloud_uplink uplink;
static struct ecloud_tags tags;
static struct ecloud_problem problem;

static void offer_channels(void *settings)
{
    struct offer *offer = &((struct device_settings *)settings)->spec.offer;

    for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++)
        channel_set_add(&offer->channels, CHANNEL(quantity, STAT_VALUE));
    channel_set_add(&offer->expected, CHANNEL(HUMIDITY, STAT_VALUE));
}

static void on_change(struct ecloud_tags *changed, bool grown)
{
}

static void stop(void)
{
    free(TAKE(tags.items));
    if (file)
        section_release(&TAKE(file)->section);
}

/* As a restart does, with this as the top of the temperature's span. */
static void start(int span_high)
{
    static const struct setting broker_rows[] = {
        { SETTING("name", TEXT, struct broker_settings, name), .max = 31 },
        { 0 },
    };
    static const struct setting device_rows[] = {
        { SETTING("name", TEXT, struct device_settings, spec.name), .max = DEVICE_NAME_MAX },
        { 0 },
    };
    static const struct schema broker = { "broker", sizeof(struct broker_settings), broker_rows };
    static const struct schema device = { "device", sizeof(struct device_settings), device_rows,
                                          .check = offer_channels };
    static const struct setting rows[] = {
        { SETTING("brokers", LIST, struct tags_file, brokers), .max = 1, .schema = &broker },
        { SETTING("devices", LIST, struct tags_file, devices), .max = 1, .schema = &device },
        { SETTING("ecloud", GROUP, struct tags_file, ecloud), .schema = &ecloud_sink.schema },
        { 0 },
    };
    static const struct schema schema = { "file", sizeof(struct tags_file), rows };
    char text[512];
    int size = snprintf(text, sizeof text,
                        "brokers = ( { name = \"b\"; } ); devices = ( { name = \"a\"; } );"
                        "ecloud = { broker = \"b\"; group_id = \"P_S\"; deadband_percent = 10;"
                        "devices = ( { source = \"a\";"
                        "tags = ( { name = \"temp\"; span_high = %d; } ); } ); };",
                        span_high);

    stop();
    file = config_parse("test", text, (size_t)size, &schema, NULL, NULL);
    assert_non_null(file);
    uplink = (struct ecloud_uplink){ &gateway, file->ecloud, file->ecloud->devices.items[0], "a" };
    tags = (struct ecloud_tags){ &uplink, .on_change = on_change,
                                 .count = uplink.settings->catalog_size };
    tags.items = calloc(tags.count, sizeof *tags.items);
    ecloud_tags_start(&tags, NULL);
}

static int set_up(void **state)
{
    assert_int_equal(loop_new(&gateway.loop), 0);
    assert_int_equal(store_open(&gateway.store, gateway.loop, NULL), 0);
    start(100);
    return 0;
}

static int tear_down(void **state)
{
    stop();
    store_close(gateway.store);
    loop_free(gateway.loop);
    return 0;
}

static int change(const char *text)
{
    AUTO_JSON cJSON *json = cJSON_Parse(text);

    assert_non_null(json);
    return ecloud_tags_change(&tags, json, false, &problem);
}

/* -1 if the tag is not there. */
static double property(const char *tag, const char *key)
{
    AUTO_JSON cJSON *profile = ecloud_tags_profile(&tags);

    return json_number(json_get(json_get(profile, "UTg"), tag), key, -1);
}

static void test_changes_that_still_fit_outlast_a_restart(void **state)
{
    assert_int_equal(change("{\"Hbt\": 7, \"UTg\": {\"a_temp\": {\"SL\": 50}}}"), 0);
    start(60);
    assert_near(property("a_temp", "SL"), 50, 0);
    assert_near(property("a_temp", "SH"), 60, 0);
    assert_int_equal(tags.heartbeat_s, 7);
    ECLOUD_TAG_FOREACH (tag, &tags)
        if (streq(tag->spec->name, "a_temp"))
            assert_near(tag->deadband, 1, 1e-9);
}

static void test_changes_that_no_longer_fit_are_all_dropped_for_good(void **state)
{
    assert_int_equal(change("{\"Hbt\": 7, \"UTg\": {\"a_temp\": {\"SL\": 50}}}"), 0);
    start(40);
    assert_string_equal(tags.misfit.text, "SH of a_temp must be above its SL");
    assert_near(property("a_temp", "SL"), -40, 0);
    assert_int_equal(tags.heartbeat_s, 10);
    start(100);
    assert_null(ecloud_tags_changes(&tags));
}

static void test_a_change_is_taken_whole_or_not_at_all(void **state)
{
    assert_int_equal(change("{\"DTg\": {\"a_humidity\": 1}, \"UTg\": {\"a_temp\": {\"SL\": 150}}}"),
                     -EBADMSG);
    assert_int_equal(change("{\"Hbt\": 7, \"UTg\": {\"a_noise\": {}}}"), -EBADMSG);
    assert_int_equal(change("{\"UTg\": {\"a_temp\": {\"RO\": 0}}}"), -EBADMSG);
    assert_null(ecloud_tags_changes(&tags));
    assert_int_equal(change("{\"UTg\": {\"a_temp\": {\"SL\": 150, \"SH\": 200}}}"), 0);
    assert_near(property("a_temp", "SL"), 150, 0);
}

static void test_the_cloud_adds_and_deletes_tags(void **state)
{
    assert_near(property("a_humidity", "SH"), 100, 0);
    assert_near(property("a_battery", "SH"), -1, 0);
    assert_int_equal(change("{\"DTg\": {\"a_humidity\": 1}, \"UTg\": {\"a_battery\": {}}}"), 0);
    assert_near(property("a_humidity", "SH"), -1, 0);
    assert_near(property("a_battery", "SH"), 6, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(test_changes_that_still_fit_outlast_a_restart, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(test_changes_that_no_longer_fit_are_all_dropped_for_good,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(test_a_change_is_taken_whole_or_not_at_all, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(test_the_cloud_adds_and_deletes_tags, set_up, tear_down),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
