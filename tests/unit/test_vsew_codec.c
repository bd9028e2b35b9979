#include "codec/vsew.h"
#include "support.h"

#include <stdio.h>

/* 2023-11-14T22:13:20Z is 1700000000 in Unix time and 0xE179A180 from 1904. */
#define THEN (1700000000 * SEC)
#define VITALS_BODY "80A179E100000000 FDFFFFFF 00007040 0000AC41 000074C2"
#define VITALS "56533412 0A000000 " VITALS_BODY
/* 3/8 s later, frame 1000, 1/2000 s, 2000 Hz, raw X and Z; filters of 1 and 800 Hz; tau 1/8 s */
#define DATA_BODY                                                                       \
    "030CCD0B07000000 E8030000 6F12033A D007 0580 0000803F 00004844 00000000 0000003E " \
    "04000000 0AE81C41 0AE81CC1 00000000 0AE89C41"
#define DATA "56533412 20000000 " DATA_BODY
#define SETUP_BODY "C0C7FFFF 0000003E FF01 5000 0000003F 05000000"
#define SETUP "56533412 0F000000 " SETUP_BODY

enum { AT_START = 8, AT_FRAME = 16, AT_INTERVAL = 20, AT_MANIFEST = 26, AT_COUNT = 44 };

static int decode(struct vsew_message *message, enum vsew_type type, const char *text)
{
    struct bytes bytes = hex(text);

    return vsew_decode(message, type, bytes.data, bytes.size);
}

static void vitals_are_read(void **state)
{
    struct vsew_message message;

    assert_int_equal(decode(&message, VSEW_UNKNOWN, VITALS), 0);
    assert_int_equal(message.type, VSEW_VITALS);
    assert_int_equal(message.firmware, 0x12);
    assert_int_equal(message.vitals.utc_ns, THEN);
    assert_int_equal(message.vitals.clock_error_s, -3);
    assert_near(message.vitals.battery_v, 3.75, 0);
    assert_near(message.vitals.temperature_c, 21.5, 0);
    assert_near(message.vitals.rssi_dbm, -61, 0);
}

static void data_is_read(void **state)
{
    struct vsew_message message;
    const struct vsew_data *data = &message.data;

    assert_int_equal(decode(&message, VSEW_UNKNOWN, DATA), 0);
    assert_int_equal(data->start_ns, THEN + 375 * MSEC);
    assert_int_equal(data->frames, 2);
    assert_int_equal(data->columns, 2);
    assert_near(data->high_pass_hz, 1, 0);
    assert_near(data->low_pass_hz, 800, 0);
    assert_near(data->tau_s, 0.125, 0);
    assert_int_equal(vsew_frame_time(data, 1), THEN + 875500 * USEC);
    assert_near(vsew_value_decode(data->manifest, data->values[1]), -1, 1e-7);
    assert_near(vsew_value_decode(data->manifest, data->values[3]), 2, 1e-7);
}

static void settings_are_read(void **state)
{
    struct vsew_message message;

    assert_int_equal(decode(&message, VSEW_UNKNOWN, SETUP), 0);
    assert_int_equal(message.setup.timezone_s, -14400);
    assert_near(message.setup.tau_s, 0.125, 0);
    assert_int_equal(message.setup.manifest, 0x01FF);
    assert_int_equal(message.setup.interval_ticks, 80);
    assert_near(message.setup.trigger, 0.5, 0);
    assert_int_equal(message.setup.trigger_timeout_s, 5);
}

static void every_type_is_written_as_it_was_read(void **state)
{
    static const char *const texts[] = { VITALS, DATA, SETUP };
    struct vsew_message message;
    uint8_t bytes[VSEW_MESSAGE_MAX];

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        assert_int_equal(decode(&message, VSEW_UNKNOWN, texts[i]), 0);
        assert_hex(bytes, vsew_encode(&message, bytes), texts[i]);
    }
}

static void only_a_standard_topic_excuses_the_header(void **state)
{
    struct vsew_message message;

    assert_int_equal(decode(&message, VSEW_DATA, "00000000 00000000" DATA_BODY), 0);
    assert_int_equal(message.data.frames, 2);
    assert_int_equal(decode(&message, VSEW_SETTINGS, "DEADBEEF DEADBEEF" SETUP_BODY), 0);
    assert_int_equal(decode(&message, VSEW_UNKNOWN, "00000000 20000000" DATA_BODY), -EBADMSG);
    assert_int_equal(decode(&message, VSEW_UNKNOWN, "56533412 00000000" DATA_BODY), -EBADMSG);
    assert_int_equal(decode(&message, VSEW_DATA, "DEADBEEF 20000000" DATA_BODY), -EBADMSG);
    assert_int_equal(decode(&message, VSEW_VITALS, DATA), -EBADMSG);
    assert_int_equal(decode(&message, VSEW_DATA, "4E533412 20000000"), -EPROTONOSUPPORT);
}

static void only_later_firmware_may_add_fields(void **state)
{
    struct vsew_message message;

    assert_int_equal(decode(&message, VSEW_UNKNOWN, VITALS "00"), -EBADMSG);
    assert_int_equal(decode(&message, VSEW_UNKNOWN, "56533413 0A000000" VITALS_BODY "00"), 0);
    assert_int_equal(decode(&message, VSEW_UNKNOWN, "56533413 20000000" DATA_BODY "00"), -EBADMSG);
}

static void every_truncation_is_refused(void **state)
{
    static const char *const texts[] = { VITALS, DATA, SETUP };
    struct vsew_message message;

    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        struct bytes bytes = hex(texts[i]);

        for (size_t size = 0; size < bytes.size; size++)
            assert_int_equal(vsew_decode(&message, VSEW_UNKNOWN, bytes.data, size), -EBADMSG);
    }
}

static void impossible_fields_are_named(void **state)
{
    static const struct {
        size_t at;
        const char *patch, *fault;
    } cases[] = {
        { AT_START, "0000000000000000", "1970" },  { AT_START, "FFFFFFFFFFFFFFFF", "2106" },
        { AT_FRAME, "FFFFFFFF 00002041", "2106" }, { AT_INTERVAL, "0000807F", "2106" },
        { AT_INTERVAL, "00000000", "interval" },   { AT_INTERVAL, "0000C07F", "interval" },
        { AT_INTERVAL, "000080BF", "interval" },   { AT_MANIFEST, "05C0", "manifest" },
        { AT_MANIFEST, "0080", "manifest" },       { AT_MANIFEST, "0980", "manifest" },
        { AT_MANIFEST, "0102", "manifest" },       { AT_MANIFEST, "0780", "whole frames" },
        { AT_COUNT, "02010000", "256" },           { AT_COUNT, "06000000", "short" },
        { AT_COUNT, "02000000", "longer" },
    };
    struct vsew_message message;

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct bytes bytes = hex(DATA), patch = hex(cases[i].patch);

        memcpy(bytes.data + cases[i].at, patch.data, patch.size);
        assert_int_equal(vsew_decode(&message, VSEW_DATA, bytes.data, bytes.size), -EBADMSG);
        assert_non_null(strstr(message.fault, cases[i].fault));
    }
}

static void assert_columns(uint16_t manifest, const char *expected)
{
    struct vsew_column columns[VSEW_COLUMNS_MAX];
    size_t count = vsew_columns(manifest, columns);
    char names[200] = "";

    for (size_t i = 0, at = 0; i < count; i++)
        at += (size_t)snprintf(names + at, sizeof names - at, "%s ", columns[i].name);
    assert_string_equal(names, expected);
}

static void manifests_name_their_columns(void **state)
{
    assert_columns(0xA007, "vel_x vel_y vel_z ");
    assert_columns(0x8002, "acc_y ");
    assert_columns(0x416D, "acc_x_max acc_x_min acc_y_max acc_y_min acc_z_max acc_z_min ");
    assert_columns(0x6080, "vel_z_avg ");
    assert_columns(0x0111, "acc_x_rmsmax acc_y_rms acc_z_rmsmin ");
}

static void levels_are_decibels(void **state)
{
    assert_near(vsew_value_decode(0x0002, 20), 10 / 9.80665, 1e-6);
    assert_near(vsew_value_decode(0x2002, -60), 1, 1e-6);
    assert_near(vsew_value_decode(0x2002, -INFINITY), 0, 0);
    assert_near(vsew_value_decode(0x6002, -0.004F), -4, 1e-6);
    assert_near(vsew_value_encode(0x2002, 10), -40, 1e-5);
    assert_false(isfinite(vsew_value_decode(0x0002, 1000)));
}

static void raw_times_do_not_drift_in_a_long_record(void **state)
{
    struct vsew_data data = {
        .first_frame = 4000000000, .interval_s = 0.00025F, .sampling_hz = 4000, .manifest = 0x8001
    };

    assert_int_equal(vsew_frame_time(&data, 0), 1000000 * SEC);
    data.interval_s = 0.5F;
    assert_near(vsew_period(&data), 0.5, 0);
}

static void standard_topics_are_known(void **state)
{
    static const char *const others[] = {
        "VS/VSEW_mk4_MQTT/FW12/Data",  "VS/VSEW_mk4_MQTT/FW1/a/Data",  "VS/VSEW_mk4_MQTT/FW",
        "VS/VSEW_mk4_MQTT/FW12//Data", "VS/VSEW_mk4_MQTT/FW12/a/data", "plant/floor",
    };
    struct vsew_topic topic;

    assert_int_equal(vsew_topic_parse(&topic, "VS/VSEW_mk4_MQTT/FW13/CI0042/Vitals"), 0);
    assert_int_equal(topic.type, VSEW_VITALS);
    assert_int_equal(topic.firmware, 0x13);
    assert_string_equal(topic.client_id, "CI0042");
    for (size_t i = 0; i < ARRAY_SIZE(others); i++)
        assert_int_equal(vsew_topic_parse(&topic, others[i]), -EINVAL);
    assert_string_equal(VSEW_TOPIC(VSEW_SETTINGS, 0x12, "a"), "VS/VSEW_mk4_MQTT/FW12/a/Settings");
    assert_string_equal(VSEW_TOPIC(VSEW_DATA, 0, "+"), "VS/VSEW_mk4_MQTT/+/+/Data");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(vitals_are_read),
        cmocka_unit_test(data_is_read),
        cmocka_unit_test(settings_are_read),
        cmocka_unit_test(every_type_is_written_as_it_was_read),
        cmocka_unit_test(only_a_standard_topic_excuses_the_header),
        cmocka_unit_test(only_later_firmware_may_add_fields),
        cmocka_unit_test(every_truncation_is_refused),
        cmocka_unit_test(impossible_fields_are_named),
        cmocka_unit_test(manifests_name_their_columns),
        cmocka_unit_test(levels_are_decibels),
        cmocka_unit_test(raw_times_do_not_drift_in_a_long_record),
        cmocka_unit_test(standard_topics_are_known),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
