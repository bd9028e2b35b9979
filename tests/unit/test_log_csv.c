#include "support.h"

#include "cli/send/log_csv.h"

#define HEADING "file,time,acc_z,acc_x,acc_y,incl_x,incl_y\n"

static int add_first(struct log_csv *csv, uint32_t index, struct beanair_log_file file)
{
    file.start = (struct beanair_date){ 2018, 5, 22, 12, 37, 58 };
    return log_csv_add(csv, &(struct beanair_log_frame){
                                .part = BEANAIR_LOG_FIRST, .file = index, .first = file });
}

static int add_data(struct log_csv *csv, uint32_t index, uint32_t sequence, const char *samples)
{
    struct bytes bytes = hex(samples);

    return log_csv_add(csv, &(struct beanair_log_frame){ .part = BEANAIR_LOG_DATA,
                                                         .file = index,
                                                         .sequence = sequence,
                                                         .samples = bytes.data,
                                                         .sample_count = bytes.size / 3 });
}

static void test_rows_are_whole_and_written_once(void **state)
{
    struct beanair_log_file file = { .bitmap = 0x11, .mode = BEANAIR_MODE_STREAMING, .rate_hz = 3 };
    char text[512] = "";
    struct log_csv csv = { fmemopen(text, sizeof text, "w"), .zone_min = 60 };

    assert_int_equal(add_data(&csv, 0, 1, "010000"), -EILSEQ);
    assert_int_equal(add_first(&csv, 0, file), 0);
    assert_int_equal(add_first(&csv, 0, file), -EALREADY);
    assert_int_equal(add_data(&csv, 0, 1, "d60300 180180 010000"), 0);
    assert_int_equal(add_data(&csv, 0, 1, "d60300 180180 010000"), -EALREADY);
    assert_int_equal(add_data(&csv, 0, 3, "090000"), -EILSEQ);
    assert_int_equal(add_data(&csv, 0, 2, "020000"), 0);
    fclose(csv.out);
    assert_string_equal(text, HEADING "0,2018-05-22T11:37:58.000000Z,0.982,,,,-0.280\n"
                                      "0,2018-05-22T11:37:58.333333Z,0.001,,,,0.002\n");
}

static void test_cycles(void **state)
{
    struct beanair_log_file slow = { .bitmap = 1, .mode = BEANAIR_MODE_LDC, .cycle_s = 60 };
    struct beanair_log_file bursts = {
        .bitmap = 1, .mode = BEANAIR_MODE_STREAMING, .cycle_s = 10, .rate_hz = 2, .duration_s = 1
    };
    char text[512] = "";
    struct log_csv csv = { fmemopen(text, sizeof text, "w") };

    assert_int_equal(add_first(&csv, 0, slow), 0);
    assert_int_equal(add_data(&csv, 0, 1, "010000 020000"), 0);
    assert_int_equal(add_first(&csv, 1, bursts), 0);
    assert_int_equal(add_data(&csv, 1, 1, "030000 040000 050000"), 0);
    slow.cycle_s = 0;
    assert_int_equal(add_first(&csv, 2, slow), -EDOM);
    fclose(csv.out);
    assert_string_equal(text, HEADING "0,2018-05-22T12:37:58.000000Z,0.001,,,,\n"
                                      "0,2018-05-22T12:38:58.000000Z,0.002,,,,\n"
                                      "1,2018-05-22T12:37:58.000000Z,0.003,,,,\n"
                                      "1,2018-05-22T12:37:58.500000Z,0.004,,,,\n"
                                      "1,2018-05-22T12:38:08.000000Z,0.005,,,,\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_rows_are_whole_and_written_once),
        cmocka_unit_test(test_cycles),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
