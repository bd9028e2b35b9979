/* Documents as version 1.0.0 wrote them. Each key must reach its member, and be written again. */
#include "support.h"

#include "codec/json_field.h"
#include "sink/beanair/settings/otac_state.h"
#include "source/beanair/wilow.h"
#include "source/ciss/task.h"
#include "source/vsew/publisher.h"

static const char wilow_changes[] =
    "{\"version\":1,\"content\":{"
    "\"device/00000000/system.locked\":{\"file\":false,\"value\":true},"
    "\"device/00000000/system.led\":{\"file\":true,\"value\":false},"
    "\"device/00000000/system.power_mode\":{\"file\":1,\"value\":3},"
    "\"device/00000000/system.diagnostic_ratio\":{\"file\":10,\"value\":4},"
    "\"device/00000000/system.listen_s\":{\"file\":60,\"value\":25},"
    "\"device/00000000/sensor.range_g\":{\"file\":16,\"value\":8},"
    "\"device/00000000/sensor.rate_hz\":{\"file\":1600,\"value\":400},"
    "\"device/00000000/sensor.delay\":{\"file\":0,\"value\":3},"
    "\"device/00000000/sensor.threshold_mg\":{\"file\":2000,\"value\":900},"
    "\"device/00000000/clock.zone_min\":{\"file\":0,\"value\":90},"
    "\"device/00000000/clock.ntp.port\":{\"file\":123,\"value\":124},"
    "\"device/00000000/clock.ntp.by_name\":{\"file\":false,\"value\":true},"
    "\"device/00000000/clock.ntp.ipv4[0]\":{\"file\":0,\"value\":127},"
    "\"device/00000000/clock.ntp.ipv4[1]\":{\"file\":0,\"value\":2},"
    "\"device/00000000/clock.ntp.ipv4[2]\":{\"file\":0,\"value\":3},"
    "\"device/00000000/clock.ntp.ipv4[3]\":{\"file\":0,\"value\":4},"
    "\"device/00000000/clock.ntp.name\":{\"file\":\"\",\"value\":\"localhost\"},"
    "\"device/00000000/strategy\":{\"file\":2,\"value\":3},"
    "\"daq/86f77c03/mode\":{\"file\":2,\"value\":3},"
    "\"daq/86f77c03/streaming\":{\"file\":0,\"value\":3},"
    "\"daq/86f77c03/log\":{\"file\":false,\"value\":true},"
    "\"daq/86f77c03/store_and_forward\":{\"file\":true,\"value\":false},"
    "\"daq/86f77c03/transmit\":{\"file\":true,\"value\":false},"
    "\"daq/86f77c03/stand_alone\":{\"file\":false,\"value\":true},"
    "\"daq/86f77c03/cycle_s\":{\"file\":1,\"value\":300},"
    "\"daq/86f77c03/tx_ratio\":{\"file\":1,\"value\":5},"
    "\"daq/86f77c03/duration_s\":{\"file\":1,\"value\":10},"
    "\"daq/86f77c03/rate_hz\":{\"file\":0,\"value\":25},"
    "\"daq/86f77c03/ageing\":{\"file\":0,\"value\":7000},"
    "\"daq/86f77c03/math_ratio\":{\"file\":0,\"value\":6},"
    "\"channel0/745c62f5/enabled\":{\"file\":true,\"value\":false},"
    "\"channel0/745c62f5/offset\":{\"file\":0,\"value\":0.625},"
    "\"channel0/745c62f5/ratio\":{\"file\":1,\"value\":-2.5},"
    "\"channel0/745c62f5/calibrated\":{\"file\":false,\"value\":true},"
    "\"channel0/745c62f5/calibrated_on.year\":{\"file\":0,\"value\":2026},"
    "\"channel0/745c62f5/calibrated_on.month\":{\"file\":0,\"value\":12},"
    "\"channel0/745c62f5/calibrated_on.day\":{\"file\":0,\"value\":21},"
    "\"channel0/745c62f5/calibrated_on.hour\":{\"file\":0,\"value\":12},"
    "\"channel0/745c62f5/calibrated_on.minute\":{\"file\":0,\"value\":10},"
    "\"channel0/745c62f5/calibrated_on.second\":{\"file\":0,\"value\":23},"
    "\"channel0/8081b25f/h1\":{\"file\":0,\"value\":13.25},"
    "\"channel0/8081b25f/h2\":{\"file\":0,\"value\":9.5},"
    "\"channel0/8081b25f/l1\":{\"file\":0,\"value\":-8.75},"
    "\"channel0/8081b25f/l2\":{\"file\":0,\"value\":-26.5},"
    "\"mqtt/9dedd345/stopped\":{\"file\":false,\"value\":true},"
    "\"mqtt/9dedd345/connection.client.keepalive_s\":{\"file\":30,\"value\":45},"
    "\"mqtt/9dedd345/connection.client.protocol\":{\"file\":4,\"value\":3},"
    "\"mqtt/9dedd345/connection.client.generated\":{\"file\":true,\"value\":false},"
    "\"mqtt/9dedd345/connection.client.id\":{\"file\":\"\",\"value\":\"wilow-7\"},"
    "\"mqtt/9dedd345/connection.own_broker\":{\"file\":false,\"value\":true},"
    "\"mqtt/9dedd345/connection.broker.port\":{\"file\":0,\"value\":17953},"
    "\"mqtt/9dedd345/connection.broker.by_name\":{\"file\":false,\"value\":true},"
    "\"mqtt/9dedd345/connection.broker.ipv4[0]\":{\"file\":0,\"value\":127},"
    "\"mqtt/9dedd345/connection.broker.ipv4[1]\":{\"file\":0,\"value\":5},"
    "\"mqtt/9dedd345/connection.broker.ipv4[2]\":{\"file\":0,\"value\":6},"
    "\"mqtt/9dedd345/connection.broker.ipv4[3]\":{\"file\":0,\"value\":7},"
    "\"mqtt/9dedd345/connection.broker.name\":{\"file\":\"\",\"value\":\"localhost\"},"
    "\"mqtt/9dedd345/connection.own_login\":{\"file\":false,\"value\":true},"
    "\"mqtt/9dedd345/connection.login.has_username\":{\"file\":false,\"value\":true},"
    "\"mqtt/9dedd345/connection.login.has_password\":{\"file\":false,\"value\":true},"
    "\"mqtt/9dedd345/connection.login.username\":{\"file\":\"\",\"value\":\"fitter\"},"
    "\"mqtt/9dedd345/connection.login.password\":{\"file\":\"\",\"value\":\"example\"},"
    "\"mqtt/9dedd345/connection.will.enabled\":{\"file\":true,\"value\":false},"
    "\"mqtt/9dedd345/connection.will.qos\":{\"file\":0,\"value\":2},"
    "\"mqtt/9dedd345/connection.will.topic\":{\"file\":\"0200000000000001/LWT\",\"value\":\"plant/"
    "will\"},"
    "\"mqtt/9dedd345/connection.will.message\":{\"file\":\"DEAD\",\"value\":\"gone\"},"
    "\"mqtt/9dedd345/connection.otac.enabled\":{\"file\":true,\"value\":false},"
    "\"mqtt/9dedd345/connection.otac.clean_session\":{\"file\":true,\"value\":false},"
    "\"mqtt/9dedd345/connection.otac.topic\":{\"file\":\"0200000000000001/OTAC\",\"value\":\"plant/"
    "otac\"},"
    "\"topic0/9dedd345/enabled\":{\"file\":true,\"value\":false},"
    "\"topic0/9dedd345/retain\":{\"file\":false,\"value\":true},"
    "\"topic0/9dedd345/topic\":{\"file\":\"0200000000000001/SENSOR/0\",\"value\":\"plant/z\"},"
    "\"topic5/9dedd345/enabled\":{\"file\":true,\"value\":false},"
    "\"topic5/9dedd345/retain\":{\"file\":false,\"value\":true},"
    "\"topic5/9dedd345/topic\":{\"file\":\"0200000000000001/STREAMING\",\"value\":\"plant/"
    "stream\"}}}";

/* A will that is off cannot be retained, so this key needs a document of its own. */
static const char wilow_will_change[] =
    "{\"version\":1,\"content\":{"
    "\"mqtt/9dedd345/connection.will.retain\":{\"file\":false,\"value\":true}}}";

static const char ciss_knob_changes[] =
    "{\"version\":1,\"content\":{\"acquisition\":{\"file\":{\"period_ms\":100,\"duration\":0,"
    "\"cycle\":0,\"report\":0,\"wakes\":false,\"asleep\":false},\"value\":{\"period_ms\":250,"
    "\"duration\":0,\"cycle\":0,\"report\":0,\"wakes\":false,\"asleep\":false}},"
    "\"env_period\":{\"file\":1,\"value\":5},\"range\":{\"file\":16,\"value\":8},"
    "\"acc_threshold\":{\"file\":1.5,\"value\":2.25},\"gyro_threshold\":{\"file\":50,"
    "\"value\":70},\"mag_threshold\":{\"file\":200,\"value\":300},"
    "\"temp_threshold\":{\"file\":60,\"value\":45},\"humidity_threshold\":{\"file\":80,"
    "\"value\":65},\"pressure_threshold\":{\"file\":1050,\"value\":990},"
    "\"light_threshold\":{\"file\":100,\"value\":800}}}";

static const char ciss_burst_change[] =
    "{\"version\":1,\"content\":{\"acquisition\":{\"file\":{\"period_ms\":100,\"duration\":0,"
    "\"cycle\":0,\"report\":0,\"wakes\":false,\"asleep\":false},\"value\":{\"period_ms\":50,"
    "\"duration\":2,\"cycle\":30,\"report\":0,\"wakes\":true,\"asleep\":true}}}}";

static const char vsew_memory[] =
    "{\"version\":1,\"content\":{\"firmware\":18,\"vitals_s\":1700001500,"
    "\"vitals_digest\":1331574863,\"clock_error_s\":-7,"
    "\"frames\":\"1700000000000,32775,0,10;1700000000000,32775,20,30;\","
    "\"pauses_s\":[900,600,60],\"instrument\":\"CI0042\"}}";

static const char wilow_input_memory[] =
    "{\"version\":1,\"content\":{\"frames\":[\"d6ec25b9251343ad\",\"27730a19a223fd04\"],"
    "\"mac\":\"F4B85E00A4760000\",\"zone_min\":-300,\"period_s\":30}}";

static struct gateway gateway;
static struct device *device;
static struct changes_document document = { .name = "test", .version = 1 };

static int open_gateway(void **state)
{
    static const struct device_spec spec = { "test" };

    assert_int_equal(loop_new(&gateway.loop), 0);
    assert_int_equal(store_open(&gateway.store, gateway.loop, NULL), 0);
    document.store = gateway.store;
    gateway.hub = hub_new();
    device = hub_add(gateway.hub, &spec);
    return 0;
}

static int close_gateway(void **state)
{
    hub_remove(gateway.hub, device);
    hub_free(gateway.hub);
    store_close(gateway.store);
    loop_free(gateway.loop);
    return 0;
}

/* Leave the store with the content of `text`, or with NULL an empty document. */
static void store_text(const char *text)
{
    AUTO_JSON cJSON *whole = cJSON_Parse(text ?: "{\"content\":{}}");

    assert_non_null(whole);
    assert_int_equal(store_save(gateway.store, "test", 1, json_get(whole, "content")), 0);
}

static void assert_stored(const char *text)
{
    AUTO_JSON cJSON *whole = cJSON_Parse(text);
    AUTO_JSON cJSON *stored = store_load(gateway.store, "test", 1);
    AUTO_FREE char *printed = cJSON_PrintUnformatted(stored);
    AUTO_FREE char *expected = cJSON_PrintUnformatted(json_get(whole, "content"));

    assert_string_equal(printed, expected);
}

static struct otac_state reopen_wilow(const char *text)
{
    static const struct broker_settings broker = { .url = "mqtt://127.0.0.1:17953",
                                                   .keepalive_s = 30 };
    static const struct wilow_plan plan = {
        .mac = 0x0200000000000001,
        .broker = &broker,
        .remote_control = REMOTE_FULL,
        .channel_count = 1,
        .channels = { { CHANNEL(ACC_Z, STAT_VALUE), 1 } },
        .mode = WILOW_LDC,
        .cycle_s = 1,
        .duration_s = 1,
        .tx_ratio = 1,
        .diagnostic_ratio = 10,
        .shock_threshold_g = 2,
    };
    AUTO_JSON cJSON *planned = NULL;
    AUTO_JSON cJSON *loaded = NULL;
    AUTO_JSON cJSON *again = NULL;
    struct otac_state wilow;

    otac_state_init(&wilow, &plan);
    planned = otac_state_to_json(&wilow, &plan);
    store_text(text);
    loaded = changes_load(&document, planned);
    otac_state_from_json(&wilow, &plan, loaded);
    assert_null(otac_state_fault(&wilow, &plan));
    again = otac_state_to_json(&wilow, &plan);
    assert_int_equal(changes_save(&document, planned, again), 0);
    assert_stored(text);
    return wilow;
}

static void a_virtual_wilow_keeps_its_acquisition(void **state)
{
    struct otac_state wilow = reopen_wilow(wilow_changes);
    const struct beanair_daq *daq = &wilow.daq;
    const struct beanair_channel *z = &wilow.channels[0];
    const struct beanair_date calibrated_on = { 2026, 12, 21, 12, 10, 23 };

    assert_true(daq->mode == BEANAIR_MODE_STREAMING && daq->streaming == BEANAIR_BURST);
    assert_true(daq->log && daq->stand_alone && !daq->transmit && !daq->store_and_forward);
    assert_true(daq->cycle_s == 300 && daq->duration_s == 10 && daq->rate_hz == 25);
    assert_true(daq->tx_ratio == 5 && daq->math_ratio == 6 && daq->ageing == 7000);
    assert_true(!z->enabled && z->calibrated && z->offset == 0.625F && z->ratio == -2.5F);
    assert_true(z->h1 == 13.25F && z->h2 == 9.5F && z->l1 == -8.75F && z->l2 == -26.5F);
    assert_memory_equal(&z->calibrated_on, &calibrated_on, sizeof calibrated_on);
    assert_true(wilow.sensor.range_g == 8 && wilow.sensor.rate_hz == 400);
    assert_true(wilow.sensor.delay == 3 && wilow.sensor.threshold_mg == 900);
    assert_int_equal(wilow.strategy, BEANAIR_FULL_COMMISSION);
}

static void a_virtual_wilow_keeps_its_system_and_clock(void **state)
{
    struct otac_state wilow = reopen_wilow(wilow_changes);

    assert_true(wilow.system.locked && !wilow.system.led && wilow.system.listen_s == 25);
    assert_true(wilow.system.power_mode == BEANAIR_SLEEP && wilow.system.diagnostic_ratio == 4);
    assert_true(wilow.clock.zone_min == 90 && wilow.clock.ntp.port == 124);
    assert_true(wilow.clock.ntp.by_name && streq(wilow.clock.ntp.name, "localhost"));
    assert_hex(wilow.clock.ntp.ipv4, 4, "7f020304");
}

static void a_virtual_wilow_keeps_its_mqtt_module(void **state)
{
    struct otac_state wilow = reopen_wilow(wilow_changes);
    const struct wilow_connection *mqtt = &wilow.connection;
    const struct beanair_data_topic *stream = &wilow.topics[BEANAIR_TOPIC_STREAMING];

    assert_true(wilow.stopped && mqtt->own_broker && mqtt->own_login);
    assert_true(mqtt->client.keepalive_s == 45 && mqtt->client.protocol == BEANAIR_PROTOCOL_31);
    assert_true(!mqtt->client.generated && streq(mqtt->client.id, "wilow-7"));
    assert_true(mqtt->broker.by_name && streq(mqtt->broker.name, "localhost"));
    assert_int_equal(mqtt->broker.port, 17953);
    assert_hex(mqtt->broker.ipv4, 4, "7f050607");
    assert_true(mqtt->login.has_username && streq(mqtt->login.username, "fitter"));
    assert_true(mqtt->login.has_password && streq(mqtt->login.password, "example"));
    assert_true(!mqtt->will.enabled && !mqtt->will.retain && mqtt->will.qos == 2);
    assert_true(streq(mqtt->will.topic, "plant/will") && streq(mqtt->will.message, "gone"));
    assert_true(!mqtt->otac.enabled && !mqtt->otac.clean_session);
    assert_string_equal(mqtt->otac.topic, "plant/otac");
    assert_true(!stream->enabled && stream->retain && streq(stream->topic, "plant/stream"));
    assert_string_equal(wilow.topics[0].topic, "plant/z");
    assert_true(reopen_wilow(wilow_will_change).connection.will.retain);
}

static struct ciss_task reopen_ciss(enum ciss_mode mode, const char *text)
{
    struct ciss_task task = { mode, 0x1F, { 100, 1, 16, 1.5, 50, 200, 60, 80, 1050, 100 } };
    AUTO_JSON cJSON *configured = ciss_task_to_json(&task);
    AUTO_JSON cJSON *loaded = NULL;
    AUTO_JSON cJSON *again = NULL;

    store_text(text);
    loaded = changes_load(&document, configured);
    assert_true(ciss_task_from_json(&task, loaded));
    again = ciss_task_to_json(&task);
    assert_int_equal(changes_save(&document, configured, again), 0);
    assert_stored(text);
    return task;
}

static void a_ciss_keeps_its_task(void **state)
{
    const double knobs[CISS_KNOB_COUNT] = { 250, 5, 8, 2.25, 70, 300, 45, 65, 990, 800 };
    struct ciss_task events = reopen_ciss(CISS_MODE_EVENTS, ciss_knob_changes);
    struct ciss_task bursts = reopen_ciss(CISS_MODE_STREAM, ciss_burst_change);

    assert_memory_equal(events.knobs, knobs, sizeof knobs);
    assert_true(bursts.knobs[CISS_PERIOD_MS] == 50 && bursts.wakes && bursts.asleep);
    assert_true(bursts.duration_s == 2 && bursts.cycle_s == 30 && bursts.report_s == 0);
}

static void a_vsew_keeps_what_it_has_seen(void **state)
{
    AUTO_JSON cJSON *whole = cJSON_Parse(vsew_memory);
    AUTO_JSON cJSON *again = NULL;
    struct vsew_publisher vsew;

    vsew_publisher_init(&vsew, device, false);
    assert_int_equal(vsew_publisher_restore(&vsew, "CI0043", json_get(whole, "content")), 0);
    assert_int_equal(vsew.seen.count, 0);
    assert_int_equal(vsew_publisher_restore(&vsew, "CI0042", json_get(whole, "content")), 0);
    assert_true(vsew.firmware == 0x12 && vsew.clock_error_s == -7);
    assert_true(vsew.vitals_ns == 1700001500 * SEC && vsew.vitals_digest == 1331574863);
    assert_true(vsew.pauses_s[0] == 900 && vsew.pauses_s[1] == 600 && vsew.pauses_s[2] == 60);
    assert_true(vsew.seen.count == 2 && vsew.seen.runs[1].first == 20);
    again = vsew_publisher_save(&vsew, "CI0042");
    assert_true(cJSON_Compare(again, json_get(whole, "content"), true));
    vsew_publisher_clear(&vsew);
}

static void a_wilow_input_keeps_what_it_has_learned(void **state)
{
    const struct wilow_source_settings settings = { .device.mac = 0xF4B85E00A4760000 };
    struct wilow_source wilow = { &gateway, &settings, .key = "test", .schedule.device = device };

    store_text(wilow_input_memory);
    wilow_source_load(&wilow);
    assert_true(wilow.zone.minutes == -300 && wilow.schedule.period_s == 30 &&
                wilow.recent.total == 2);
    assert_int_equal(recent_get(&wilow.recent, 0), 0x27730a19a223fd04);
    store_text(NULL);
    wilow_source_save(&wilow);
    assert_stored(wilow_input_memory);
}

static void a_value_that_does_not_fit_leaves_its_member(void **state)
{
    struct edited {
        uint8_t octet;
        uint32_t count;
        int32_t minutes;
        bool flag;
        char text[4];
    } edited = { 1, 2, 3, true };
    const struct json_field fields[] = {
        JSON_FIELD("octet", struct edited, octet),
        JSON_FIELD("count", struct edited, count),
        JSON_FIELD("minutes", struct edited, minutes, 100),
        JSON_FIELD("flag", struct edited, flag),
        JSON_FIELD("text", struct edited, text),
        { 0 },
    };
    AUTO_JSON cJSON *object = cJSON_Parse(
        "{\"a.octet\":256,\"a.count\":-1,\"a.minutes\":-101,\"a.flag\":0,\"a.text\":\"longer\"}");

    json_fields_read(object, "a.", fields, &edited);
    assert_true(edited.octet == 1 && edited.count == 2 && edited.minutes == 3 && edited.flag);
    assert_string_equal(edited.text, "lon");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_virtual_wilow_keeps_its_acquisition),
        cmocka_unit_test(a_virtual_wilow_keeps_its_system_and_clock),
        cmocka_unit_test(a_virtual_wilow_keeps_its_mqtt_module),
        cmocka_unit_test(a_ciss_keeps_its_task),
        cmocka_unit_test(a_vsew_keeps_what_it_has_seen),
        cmocka_unit_test(a_wilow_input_keeps_what_it_has_learned),
        cmocka_unit_test(a_value_that_does_not_fit_leaves_its_member),
    };

    return cmocka_run_group_tests(tests, open_gateway, close_gateway);
}
