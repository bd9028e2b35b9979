/* Stored records, and the Val and DRec messages that they become. */
#include "codec/ecloud_record.h"
#include "support.h"

#include <stdio.h>

#define FROM (1460129890 * SEC)
#define NUMBER(value) (&(struct ecloud_value){ ECLOUD_VALUE_NUMBER, value })

static char text[ECLOUD_DATA_MAX + 1];
static struct ecloud_record records[300];
static struct reader readers[ARRAY_SIZE(records)];

static struct reader reader_of(const struct ecloud_record *record)
{
    return reader_over(record->bytes, record->out.size);
}

/* `expected` has ' for ". */
static void assert_message(int size, const char *expected)
{
    assert_true(size > 0);
    text[size] = '\0';
    for (char *quote = text; (quote = strchr(quote, '"'));)
        *quote = '\'';
    assert_string_equal(text, expected);
}

static int encode_drec(size_t first, size_t *count)
{
    for (size_t i = 0; i < *count; i++)
        readers[i] = reader_of(&records[first + i]);
    return ecloud_encode_drec(text, "W", readers, count, SIZE_MAX, FROM);
}

static void one_value(size_t index, int64_t utc_ns, const char *suffix, float value)
{
    ecloud_record_start(&records[index], "p", utc_ns);
    assert_true(ecloud_record_add(&records[index], suffix, NUMBER(value)));
}

static void test_the_stored_form_stays_as_it_is(void **state)
{
    one_value(0, 258 * MSEC, "ab", 1);
    assert_hex(records[0].bytes, records[0].out.size,
               "01 0201000000000000 01 70 02 6162 01 0000803F");
}

static void test_every_kind_of_value(void **state)
{
    struct ecloud_record *record = &records[0];
    const float array[] = { 963.56F, -0.0F, 1e-7F };

    ecloud_record_start(record, "p", FROM + 5 * MSEC);
    ecloud_record_add(record, "n", NUMBER(0.1F));
    ecloud_record_add(record, "nan", NUMBER(NAN));
    ecloud_record_add(record, "bad", &(struct ecloud_value){ ECLOUD_VALUE_BAD });
    ecloud_record_add(record, "t",
                      &(struct ecloud_value){ ECLOUD_VALUE_TEXT, .text = "\"°\\\n\xc2" });
    ecloud_record_add(record, "a",
                      &(struct ecloud_value){ ECLOUD_VALUE_ARRAY, .array = array, .count = 3 });
    assert_message(ecloud_encode_val(text, "W", reader_of(record)),
                   "{'d':{'W':{'Val':{'p_n':0.1,'p_nan':'*','p_bad':'*','p_t':'\\'°\\\\\\u000a?',"
                   "'p_a':{'0':963.56,'1':0,'2':1e-07}}}},'ts':'2016-04-08T15:38:10.005Z'}");
}

static void assert_number(float value, double expected)
{
    AUTO_JSON cJSON *message = NULL;

    one_value(0, FROM, "n", value);
    message = cJSON_ParseWithLength(text, ecloud_encode_val(text, "W", reader_of(&records[0])));
    assert_near(json_number(json_get(json_get(ecloud_body(message), "W"), "Val"), "p_n", NAN),
                expected, 0);
}

static void test_readings_are_exact_and_noise_is_left_out(void **state)
{
    uint64_t seed = 3;

    assert_number(0.099999994F, 0.1);
    assert_number(0.039311424F, 0.03931142);
    for (int i = 0; i < 5000; i++) {
        double count = random_below(&seed, 1 << 22);

        assert_number((float)count, count);
        assert_number((float)(-count / 1000), -count / 1000);
    }
}

static void test_drec_counts_from_its_oldest_second(void **state)
{
    size_t count = 3;

    one_value(0, FROM + 18900 * MSEC, "v1", 149.18F);
    one_value(1, FROM + 3 * SEC, "v1", 147.32F);
    one_value(2, FROM, "v2", 73.83F);
    assert_message(encode_drec(0, &count),
                   "{'d':{'W':{'DRec':{'From':1460129890,'Tags':{'p_v1':{'3':147.32,'18':149.18},"
                   "'p_v2':{'0':73.83}}}}},'ts':'2016-04-08T15:38:10.000Z'}");
    assert_int_equal(count, 3);
}

static void test_drec_stops_before_a_second_value_in_one_second(void **state)
{
    size_t count = 3;

    one_value(0, FROM, "a", 1);
    one_value(1, FROM + 100 * MSEC, "b", 2);
    one_value(2, FROM + 200 * MSEC, "c", 3);
    ecloud_record_add(&records[2], "a", NUMBER(4));
    assert_message(encode_drec(0, &count),
                   "{'d':{'W':{'DRec':{'From':1460129890,'Tags':{'p_a':{'0':1},'p_b':{'0':2}}}}},"
                   "'ts':'2016-04-08T15:38:10.000Z'}");
    assert_int_equal(count, 2);
}

static void test_a_damaged_record_is_refused_alone(void **state)
{
    size_t count = 2;

    one_value(0, FROM, "a", 1);
    one_value(1, FROM + SEC, "a", 1);
    for (size_t size = 0; size < records[0].out.size; size++)
        assert_int_equal(ecloud_encode_val(text, "W", reader_over(records[0].bytes, size)),
                         -EBADMSG);
    records[1].bytes[0] = 2; /* a later version */
    assert_true(encode_drec(0, &count) > 0);
    assert_int_equal(count, 1);
    assert_int_equal(encode_drec(1, &count), -EBADMSG);
}

/* Fill a record with values that are as long in JSON as they can be. Returns how many. */
static size_t fill(struct ecloud_record *record, int64_t utc_ns, uint64_t *seed)
{
    static float array[ECLOUD_ARRAY_MAX];
    static char controls[ECLOUD_TEXT_MAX + 1];
    uint32_t wanted = 1 + random_below(seed, 130), first = random_below(seed, 40);

    memset(controls, 1, ECLOUD_TEXT_MAX);
    for (size_t i = 0; i < ARRAY_SIZE(array); i++)
        array[i] = -1.17549449e-38F;
    ecloud_record_start(record, "\\\\\\\\\\\\\\\\", utc_ns);
    for (uint32_t i = 0; i < wanted; i++) {
        struct ecloud_value value = { ECLOUD_VALUE_NUMBER, array[0], controls, array };
        char suffix[16];

        if (random_below(seed, 50) == 0)
            value.kind = random_below(seed, 4);
        value.count = random_below(seed, 2) ? ECLOUD_ARRAY_MAX : 3;
        snprintf(suffix, sizeof suffix, "%012u", first + i);
        if (!ecloud_record_add(record, suffix, &value))
            break;
    }
    assert_in_range(record->tags, 1, ECLOUD_TAGS_PER_MESSAGE);
    return record->tags;
}

static void test_every_value_is_recovered_in_bounded_messages(void **state)
{
    size_t values = 0;
    uint64_t seed = 7;

    for (size_t i = 0; i < ARRAY_SIZE(records); i++)
        values += fill(&records[i], FROM + (int64_t)i * 700 * MSEC, &seed);
    for (size_t done = 0, count; done < ARRAY_SIZE(records); done += count) {
        struct ecloud_problem problem;
        AUTO_JSON cJSON *message = NULL;
        const cJSON *tags, *tag;
        int size;

        count = ARRAY_SIZE(records) - done;
        assert_true(ecloud_encode_val(text, "W", reader_of(&records[done])) > 0);
        size = encode_drec(done, &count);
        assert_in_range(size, 1, ECLOUD_DATA_MAX);
        message = ecloud_parse(text, (size_t)size, &problem);
        tags = json_get(json_get(json_get(ecloud_body(message), "W"), "DRec"), "Tags");
        assert_in_range(cJSON_GetArraySize(tags), 1, ECLOUD_TAGS_PER_MESSAGE);
        cJSON_ArrayForEach (tag, tags)
            values -= (size_t)cJSON_GetArraySize(tag);
    }
    assert_int_equal(values, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_stored_form_stays_as_it_is),
        cmocka_unit_test(test_every_kind_of_value),
        cmocka_unit_test(test_readings_are_exact_and_noise_is_left_out),
        cmocka_unit_test(test_drec_counts_from_its_oldest_second),
        cmocka_unit_test(test_drec_stops_before_a_second_value_in_one_second),
        cmocka_unit_test(test_a_damaged_record_is_refused_alone),
        cmocka_unit_test(test_every_value_is_recovered_in_bounded_messages),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
