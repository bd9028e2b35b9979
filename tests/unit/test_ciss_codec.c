#include "codec/ciss.h"
#include "support.h"

#define ACC_FRAME "fe070287ff0300f8fb7d"
#define LIGHT_FRAME "fe05089e0a000099"
#define FAST_FRAME                                                                                 \
    "fe700243ff1b0006fc0245ff17000dfc0247ff1d0009fc0243ff1b0004fc0245ff1900fcfb023fff1b00fefb0245" \
    "ff150002fc0243ff1700fcfb0247ff070002fc0243ff190002fc0247ff1300fafb0249ff1d00fcfb0245ff1500f0" \
    "fb0241ff1100fcfb0247ff1900fcfb0247ff1900f8fbed"
#define AGGREGATE_FRAME                                                                            \
    "fe417ecefd780388ffd300a9fefd060d019d0190f0380da4fc0f049000d30f0f059702e5fcc100dcff8b003efec6" \
    "010600870055ffde0011003800000040036400b50003"

struct records {
    struct ciss_record at[16];
    size_t count;
};

static struct records read_payload(struct reader payload)
{
    struct records records = { .count = 0 };

    while (payload.left > 0)
        assert_int_equal(ciss_record_read(&payload, &records.at[records.count++]), 0);
    return records;
}

static struct ciss_record read_record(const char *text)
{
    struct bytes bytes = hex(text);

    return read_payload(reader_over(bytes.data, bytes.size)).at[0];
}

/* Decode one frame, and see that its records encode to the same bytes. */
static struct records decode(const char *text)
{
    struct bytes bytes = hex(text);
    struct ciss_framer framer = { 0 };
    struct ciss_frame frame;
    struct records records;
    struct writer out = writer_over(bytes.data, sizeof bytes.data);
    size_t begun;

    ciss_framer_feed(&framer, bytes.data, bytes.size);
    assert_true(ciss_framer_next(&framer, false, &frame));
    records = read_payload(frame.payload);
    memset(bytes.data, 0, sizeof bytes.data);
    begun = ciss_frame_begin(&out);
    for (size_t i = 0; i < records.count; i++)
        ciss_record_write(&out, &records.at[i]);
    ciss_frame_end(&out, begun);
    assert_hex(bytes.data, out.size, text);
    return records;
}

static void assert_field(const struct ciss_record *record, size_t index, const char *name,
                         float value)
{
    struct ciss_field field = ciss_field(record->id, index);

    assert_true(index < record->count);
    assert_string_equal(field.name, name);
    assert_near(record->values[index], value, 0);
    assert_int_equal(record->failed, 0);
}

static void plain_records_are_in_channel_units(void **state)
{
    struct records environment = decode("fe0b05d50007210b0691830100e3");
    struct records fast = decode(FAST_FRAME);
    struct ciss_record frost = read_record("05 9cff");

    assert_field(decode(ACC_FRAME).at, 0, "acc_x", -0.121F);
    assert_field(decode(ACC_FRAME).at, 2, "acc_z", -1.032F);
    assert_field(decode("fe07030e00dcff100039").at, 1, "mag_y", -36);
    assert_field(decode("fe07040d007d00200053").at, 1, "gyro_y", 125);
    assert_field(decode(LIGHT_FRAME).at, 0, "light", 2718);
    assert_field(&environment.at[0], 0, "temp", 21.3F);
    assert_field(&environment.at[1], 0, "humidity", 28.49F);
    assert_field(&environment.at[2], 0, "pressure", 992.17F);
    assert_field(&frost, 0, "temp", -10);
    assert_int_equal(fast.count, 16);
    assert_field(&fast.at[0], 0, "acc_x", -0.189F);
    assert_field(&fast.at[15], 2, "acc_z", -1.032F);
}

static void aggregates_are_four_statistics_of_each_axis(void **state)
{
    struct records motion = decode(AGGREGATE_FRAME);
    struct ciss_record temp = read_record("7d d400 d700 d600 0000");

    assert_field(motion.at, 0, "acc_x_min", -0.562F);
    assert_field(motion.at, 11, "acc_z_std", 1.039F);
    assert_field(motion.at, 29, "gyro_max", 832);
    assert_field(&temp, 2, "temp_avg", 21.4F);
}

static void events_run_acc_gyro_mag(void **state)
{
    assert_field(decode("fe037a010078").at, 0, "acc_evt", CISS_OVERSHOOT);
    assert_field(decode("fe037a0c0075").at, 1, "gyro_evt", CISS_UNDERSHOOT);
    assert_field(decode("fe037a0c0075").at, 2, "mag_evt", CISS_UNCHANGED);
    assert_field(decode("fe037a003049").at, 6, "light_evt", CISS_UNDERSHOOT);
}

static void failure_values_are_marked(void **state)
{
    static const char *const failures[] = {
        "02 0040 0040 0040", "03 ff1f ff1f ff1f", "04 ff07 ff07 ff07", "05 e803",
        "06 c0d40100",       "07 983a",           "08 c0c62d00",       "7d d400 e803 2c01 6400",
    };

    for (size_t i = 0; i < ARRAY_SIZE(failures); i++) {
        struct ciss_record record = read_record(failures[i]);

        assert_int_equal(record.failed, (1U << record.count) - 1);
    }
    assert_int_equal(read_record("02 0040 0040 0140").failed, 0);
}

static void answers_name_their_command(void **state)
{
    const struct ciss_command start_light = { CISS_LIGHT_SENSOR, CISS_START };
    struct records two = decode("fe0601800001840103"), mixed = decode("fe06018401ff847f86");

    assert_false(ciss_record_answers(&two.at[0], &start_light));
    assert_true(ciss_record_answers(&two.at[1], &start_light));
    assert_true(ciss_record_answers(&mixed.at[1], &start_light));
    assert_false(ciss_record_answers(decode("fe03ff828ff1").at, &start_light));
    assert_string_equal(ciss_nack_meaning(&mixed.at[1]), "invalid command");
    assert_string_equal(ciss_nack_meaning(decode("fe02ff7f82").at), "invalid sensor");
    assert_string_equal(ciss_nack_meaning(decode("fe03ff828ff1").at),
                        "configuration not supported");
}

static void an_ack_may_echo_its_whole_command(void **state)
{
    /* The second has a time that reads as an events record. */
    static const char *const frames[] = { "fe07018002f401000071", "fe060191557ae95c0c",
                                          "fe040180041091" };

    for (size_t i = 0; i < ARRAY_SIZE(frames); i++) {
        struct bytes bytes = hex(frames[i]);
        struct ciss_framer framer = { 0 };
        struct ciss_frame frame;
        struct records records;

        for (size_t at = 0; at < bytes.size; at++) {
            ciss_framer_feed(&framer, bytes.data + at, 1);
            assert_int_equal(ciss_framer_next(&framer, false, &frame), at + 1 == bytes.size);
        }
        records = read_payload(frame.payload);
        assert_int_equal(records.count, 1);
        assert_int_equal(records.at[0].id, CISS_ACK);
        assert_int_equal(records.at[0].target, bytes.data[3]);
    }
}

static void commands_match_the_examples(void **state)
{
    static const struct {
        struct ciss_command command;
        const char *frame;
    } examples[] = {
        { { CISS_ACCELEROMETER, CISS_STOP }, "fe02800082" },
        { { CISS_ACCELEROMETER, CISS_SET_PERIOD, 500 }, "fe068002f401000071" },
        { { CISS_ACCELEROMETER, CISS_SET_THRESHOLD, 50 }, "fe0480033200b5" },
        { { CISS_ACCELEROMETER, CISS_SET_RANGE, 16 }, "fe0380041097" },
        { { CISS_MAGNETOMETER, CISS_SET_PERIOD, 100000 }, "fe068102a0860100a2" },
        { { CISS_GYROSCOPE, CISS_SET_THRESHOLD, 50 }, "fe0482033200b7" },
        { { CISS_ENVIRONMENT, CISS_SET_PERIOD, 10 }, "fe0483020a008f" },
        { { CISS_ENVIRONMENT, CISS_SET_TEMP_THRESHOLD, -5 }, "fe038307fb7c" },
        { { CISS_ENVIRONMENT, CISS_SET_HUMIDITY_THRESHOLD, 23 }, "fe038308179f" },
        { { CISS_ENVIRONMENT, CISS_SET_PRESSURE_THRESHOLD, 600 }, "fe058309580200d5" },
        { { CISS_LIGHT_SENSOR, CISS_SET_THRESHOLD, 100 }, "fe058403640000e6" },
        { { CISS_BLE, CISS_START }, "fe02900193" },
        { { CISS_CLOCK, CISS_SET_TIME, 1558798933 }, "fe05915562e95c16" },
        { { CISS_EVENT_MODE, CISS_STOP }, "fe02fc00fe" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(examples); i++) {
        struct ciss_framer framer = { .sender = CISS_FROM_EITHER };
        uint8_t bytes[CISS_FRAME_MAX];
        struct writer out = writer_over(bytes, sizeof bytes);
        size_t begun = ciss_frame_begin(&out);
        struct ciss_command command;
        struct ciss_frame frame;

        ciss_command_write(&out, &examples[i].command);
        ciss_frame_end(&out, begun);
        assert_hex(bytes, out.size, examples[i].frame);
        ciss_framer_feed(&framer, bytes, out.size);
        assert_true(ciss_framer_next(&framer, false, &frame) && frame.from_host);
        assert_int_equal(ciss_command_read(&frame.payload, &command), 0);
        assert_string_equal(CISS_COMMAND_TEXT(&command), CISS_COMMAND_TEXT(&examples[i].command));
    }
    assert_string_equal(CISS_COMMAND_TEXT(&examples[3].command), "set accelerometer range to 16 g");
}

static void wrong_commands_say_how(void **state)
{
    struct ciss_command command;
    struct reader no_target = reader_over("\x8f\x00", 2), no_action = reader_over("\x84\x0f", 2);
    struct reader cut = reader_over("\x80\x02\xf4", 3);

    assert_int_equal(ciss_command_read(&no_target, &command), -ENODEV);
    assert_int_equal(ciss_command_read(&no_action, &command), -ENOTSUP);
    assert_int_equal(ciss_command_read(&cut, &command), -EBADMSG);
}

static size_t count_frames(struct ciss_framer *framer, const uint8_t *bytes, size_t size,
                           bool overdue)
{
    struct ciss_frame frame;
    size_t count = 0;

    ciss_framer_feed(framer, bytes, size);
    while (ciss_framer_next(framer, overdue, &frame))
        count++;
    return count;
}

static void frames_survive_every_split(void **state)
{
    /* The fourth frame carries a whole ACK frame as its acceleration. */
    struct bytes stream = hex("41540d fe" FAST_FRAME "fefe00" ACC_FRAME AGGREGATE_FRAME
                              "fe0702 fe0301800183 fb" LIGHT_FRAME);

    for (size_t split = 0; split <= stream.size; split++) {
        struct ciss_framer framer = { 0 };
        size_t count = count_frames(&framer, stream.data, split, false);

        count += count_frames(&framer, stream.data + split, stream.size - split, false);
        assert_int_equal(count, 5);
        assert_int_equal(framer.skipped_bytes, 7);
        assert_int_equal(framer.corrupt, 2);
    }
}

static void a_good_checksum_is_not_enough(void **state)
{
    struct bytes stream = hex("fe035b04124e fe0602010203040505 fe0000");
    struct ciss_framer framer = { 0 };

    assert_int_equal(count_frames(&framer, stream.data, stream.size, true), 0);
}

static void a_false_start_holds_nothing_back(void **state)
{
    struct bytes absurd = hex("fef0" LIGHT_FRAME), plausible = hex("fe417e" LIGHT_FRAME);
    struct bytes slow = hex(AGGREGATE_FRAME);
    struct ciss_framer framer = { 0 };

    assert_int_equal(count_frames(&framer, absurd.data, absurd.size, false), 1);
    assert_int_equal(count_frames(&framer, plausible.data, plausible.size, false), 0);
    assert_int_equal(count_frames(&framer, plausible.data, 0, true), 1);
    assert_int_equal(count_frames(&framer, slow.data, 30, true), 0);
    assert_int_equal(count_frames(&framer, slow.data + 30, slow.size - 30, true), 1);
}

static size_t random_frame(uint8_t *frame, size_t rows, uint64_t *seed)
{
    size_t length = 7 * rows;

    frame[0] = 0xfe;
    frame[1] = frame[length + 2] = (uint8_t)length;
    for (size_t i = 0; i < length; i++) {
        frame[2 + i] = i % 7 ? (uint8_t)random_below(seed, 256) : 2;
        frame[length + 2] ^= frame[2 + i];
    }
    return length + 3;
}

static void a_cut_frame_never_takes_the_place_of_the_next(void **state)
{
    uint64_t seed = 1;

    for (int round = 0; round < 50000; round++) {
        uint8_t stream[2 * CISS_FRAME_MAX];
        size_t rows = round % 2 ? 1 : 16;
        size_t whole = random_frame(stream, rows, &seed);
        size_t cut = 1 + random_below(&seed, (uint32_t)whole - 2);
        struct ciss_framer framer = { 0 };
        struct ciss_frame frame;

        ciss_framer_feed(&framer, stream, cut + random_frame(stream + cut, rows, &seed));
        assert_true(ciss_framer_next(&framer, true, &frame));
        assert_int_equal(frame.position, cut);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(plain_records_are_in_channel_units),
        cmocka_unit_test(aggregates_are_four_statistics_of_each_axis),
        cmocka_unit_test(events_run_acc_gyro_mag),
        cmocka_unit_test(failure_values_are_marked),
        cmocka_unit_test(answers_name_their_command),
        cmocka_unit_test(an_ack_may_echo_its_whole_command),
        cmocka_unit_test(commands_match_the_examples),
        cmocka_unit_test(wrong_commands_say_how),
        cmocka_unit_test(frames_survive_every_split),
        cmocka_unit_test(a_good_checksum_is_not_enough),
        cmocka_unit_test(a_false_start_holds_nothing_back),
        cmocka_unit_test(a_cut_frame_never_takes_the_place_of_the_next),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
