#include "emu/ciss/recording.h"
#include "support.h"

static char problem[RECORDING_PROBLEM_SIZE];

static int parse(struct recording *recording, const char *text, size_t size)
{
    char copy[256] = "";

    memcpy(copy, text, size);
    return recording_parse(recording, copy, size, problem);
}

static void assert_two_rows(const char *text, size_t size)
{
    static const int16_t expected[2][3] = { { -15, 23, -1020 }, { 0, 15, 7 } };
    struct recording recording;

    if (parse(&recording, text, size) < 0)
        fail_msg("%s: %s", text, problem);
    assert_int_equal(recording.count, 2);
    assert_memory_equal(recording.rows, expected, sizeof expected);
    free(recording.rows);
}

static void files_are_read_as_people_save_them(void **state)
{
    static const char *const files[] = {
        "x,y,z\n-15,23,-1020\n0,15,7\n",
        "−15,23,-1020\n0,15,7",
        "\xef\xbb\xbf-15,23,-1020\r\n\r\n0,15,7\r\n",
        "sep=;\rPump 3\r\"X\";\"Y\";\"Z\"\r-15;23;-1020;\r;;\r 0 ; +15 ; 7.0\r",
        "# mg\n-15\t23\t-1020\n  0  15   7\n",
        "time,acc_z,acc_x,acc_y,note\n0.1,-1020,-15,23,start\n0.2,7,0,15,\n",
    };
    static const char utf16[] =
        "\xff\xfe-\0001\0005\0,\0002\0003\0,\0-\0001\0000\0002\0000\0\r\0\n\0"
        "0\0,\0001\0005\0,\0007\0";

    for (size_t i = 0; i < ARRAY_SIZE(files); i++)
        assert_two_rows(files[i], strlen(files[i]));
    assert_two_rows(utf16, sizeof utf16 - 1);
}

static void a_bad_row_is_named_by_its_line(void **state)
{
    static const char *const cases[][2] = {
        { "x,y,z\r\n1,2,3\r\n\r\n4,5\r\n", "4: expected 3 values, found 2" },
        { "1,2,3,4\n", "1: expected 3 values, found 4" },
        { "x,y,z\n1,two,3\n", "2: y is \"two\"" },
        { "1,2,3\n0.01,0.02,-1.02\n", "2: x is \"0.01\"; write a whole number of mg" },
        { "1;2;-1,020\n", "1: z is \"-1,020\"" },
        { "1;2;-1.000\n", "1: z is \"-1.000\"" },
        { "x,y,z\n#N/A,2,3\n", "2: x is \"#N/A\"" },
        { "1,2,40000\n", "1: z is 40000" },
        { "x,y,z", "1: there are no rows" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct recording recording;

        assert_int_equal(parse(&recording, cases[i][0], strlen(cases[i][0])), -EBADMSG);
        problem[strlen(cases[i][1])] = '\0';
        assert_string_equal(problem, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(files_are_read_as_people_save_them),
        cmocka_unit_test(a_bad_row_is_named_by_its_line),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
