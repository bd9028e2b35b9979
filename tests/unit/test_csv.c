#include "codec/csv.h"
#include "support.h"

#include <inttypes.h>

#define NOON_NS (INT64_C(1769860800) * SEC) /* 2026-01-31T12:00:00Z */

static struct outcome {
    struct csv_format format;
    struct csv_row rows[4]; /* the first */
    size_t count, gaps;
    char problem[CSV_PROBLEM_SIZE];
} got;

static int on_row(void *context, const struct csv_format *format, const struct csv_row *row)
{
    got.format = *format;
    got.gaps += row->gap;
    if (got.count < ARRAY_SIZE(got.rows))
        got.rows[got.count] = *row;
    got.count++;
    return 0;
}

static int parse(const char *bytes, size_t size, enum csv_times times)
{
    AUTO_FREE struct csv_reader *reader = csv_reader_new((struct csv_handler){ times, on_row });
    int r = 0;

    got = (struct outcome){ 0 };
    for (size_t done = 0; r == 0 && done < size; done += 7)
        r = csv_feed(reader, bytes + done, MIN(size - done, 7));
    if (r == 0)
        r = csv_finish(reader);
    snprintf(got.problem, sizeof got.problem, "%s", csv_reader_problem(reader));
    return r;
}

static void read_text(const char *text)
{
    if (parse(text, strlen(text), TIMES_TRUSTED) < 0)
        fail_msg("%.200s: %s", text, got.problem);
}

static void assert_refused(const char *text, const char *problem)
{
    if (parse(text, strlen(text), TIMES_TRUSTED) != -EBADMSG ||
        strncmp(got.problem, problem, strlen(problem)) != 0)
        fail_msg("%.200s: %s", text, got.problem);
}

static void assert_two_rows(const char *name)
{
    static const double mg[2][3] = { { -15, 23, -1020 }, { 0, 15, -990 } };

    for (size_t i = 0; i < 6; i++)
        if (got.count != 2 || !(fabs(1000 * got.rows[i / 3].g[i % 3] - mg[i / 3][i % 3]) < 0.01))
            fail_msg("%s: %zu rows, with %g g", name, got.count, got.rows[i / 3].g[i % 3]);
}

static void files_are_read_as_people_save_them(void **state)
{
    static const char *const files[] = {
        "x,y,z\n-15,23,-1020\n0,15,-990\n",
        "−15,23,-1020\n0,15,-990",
        "\xef\xbb\xbf-15,23,-1020\r\n\r\n0,15,-990\r\n\x1a",
        "sep=;\rPump 3\r\"X\";\"Y\";\"Z\"\r-15;23;-1020;\r;;\r 0 ; +15 ; -990.0\r",
        "# z axis down\n-15\t23\t-1020\n  0  15   -990\n",
        "# z x y\n-1.02e+03 -1.5e+01 2.3e+01\n# halfway\n-9.9e2 0 15\n",
        "Axis X of the pump\n-0,015 0,023 -1,020\n0 0,015 -0,99\n",
        "time,acc_z,acc_x,acc_y,note\n0.1,-1020,-15,23,\"a; b,\n\"\"c\"\"\"\n0.2,-990,0,15,\n",
        "AccZ,AccX,AccY\n-1020,-15,23\nAccZ,AccX,AccY\n-990,0,15\n",
        "gyro_x,gyro_y,gyro_z,ACCX,ACCY,ACCZ\n1,2,3,-15,23,-1020\n1,2,3,0,15,-990\n",
        "x,y,z,acc_x_rms,xacc,yacc,zacc\n1,2,3,4,-15,23,-1020\n1,2,3,4,0,15,-990\n",
        "Range,2,16\nZeit;X [g];Y [g];Z [g]\n0;-0,015;0,023;-1,020\n0,5;0;0,015;-0,99\n",
        "x, g\ty, g\tz, mg\n-0,015\t0,023\t-1020\n0\t0,015\t-990\n",
        "x,y,z\n\"-0,015\",\"0,023\",\"-1,020\"\n0,\"0,015\",\"-0,99\"\n",
        "x,y,z\n-0.1471,0.22555,-10.00278\n0,0.1471,-9.70858\n",
        "t,x,y,z\ns,m/s²,m/s²,m/s²\n0,-0.1471,0.22555,-10.00278\n1,0,0.1471,-9.70858\n",
        "12:00:00.5,-15,23,-1020\n12:00:01,0,15,-990\n",
        ("file,time,acc_z,acc_x,acc_y,incl_x,incl_y\n0,2026-01-01T00:00:00Z,-1.020,-0.015,0.023,,\n"
         "0,2026-01-01T00:00:01Z,-0.990,0.000,0.015,,\n"),
        (" id , timestamp , ax , ay , az , gx , gy , gz , mx , my , mz , t \r\r\n"
         "A,1800000000000,,,,,,,,,,\r\r\nA,1800000000000,-15,23,-1020,,,,,,,\r\r\n"
         "A,1800000000000,,,,1,2,3,,,,\r\r\nA,1800000000001,,,,,,,,,,21.5\r\r\n"
         "A,1800000000001,0,15,-990,,,,,,,\r\r\n"),
    };
    char utf16[128] = "\xff\xfe";

    for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
        read_text(files[i]);
        assert_two_rows(files[i]);
    }
    for (size_t i = 0; files[0][i]; i++)
        utf16[2 + 2 * i] = files[0][i];
    assert_int_equal(parse(utf16, 2 + 2 * strlen(files[0]), TIMES_IGNORED), 0);
    assert_two_rows("UTF-16");
}

static void what_is_wrong_or_ambiguous_is_named_by_its_line(void **state)
{
    static const char *const cases[][2] = {
        { "x,y,z\r\n1,2,3\r\n\r\n4,5\r\n", "4: expected 3 values, found 2" },
        { "1,2,3,4\n", "1: expected 3 values, found 4" },
        { "1,2\n1,2,3\n", "1: expected 3 values, found 2" },
        { "x,y,z\n0,5,0,5,1,0\n", "2: expected 3 values, found 6" },
        { "x,y,z\n1,two,3\n", "2: y is \"two\"" },
        { "1,two,3\n1,2,3\n", "1: one of x, y and z is no number" },
        { "x,y,z\n#N/A,2,3\n", "2: x is \"#N/A\"" },
        { "1;2;-1,020\n", "1: z is \"-1,020\", which may" },
        { "x [mg];y [mg];z [mg]\n1;2;-1.000\n", "2: z is \"-1.000\", which may" },
        { "x,y,z\n40.5,1,2\n-40.5,1,2\n", "2: values with decimals, up to 40.5" },
        { "gyro_x,gyro_y,gyro_z\n1,2,3\n", "1: \"gyro_x\" is no acceleration" },
        { "x [°/s],y [°/s],z [°/s]\n1,2,3\n", "1: \"x [" },
        { "time,a,b\n1,2,3\n", "1: \"time\" is no acceleration" },
        { "x1,y1,z1,x2\n1,2,3,4\n", "1: \"x1\" and \"x2\" name the same axis" },
        { "time,x,y,z\n01/02/2026 12:00:00,1,2,3\n", "2: the time is \"01/02/2026" },
        { "time,x,y,z\n2026-02-29T12:00:00Z,1,2,3\n", "2: the time is" },
        { "x,y,z,note\n1,2,3,\"open\n", "3: the file ends inside quotes" },
        { "x,y,z", "1: there are no rows" },
        { "", "1: there are no rows" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
        assert_refused(cases[i][0], cases[i][1]);
}

static void failed_readings_and_absent_axes_have_no_value(void **state)
{
    read_text("time,acc_z,acc_x,acc_y\n0,1,,\n1,,,\n2,NaN,,\n");
    assert_int_equal(got.format.axis_bits, 4);
    assert_int_equal(got.count, 3);
    assert_near(got.rows[0].g[2], 1, 0);
    assert_true(isnan(got.rows[0].g[0]) && isnan(got.rows[1].g[2]) && isnan(got.rows[2].g[2]));
    read_text("time_ms,x,y\n0,16384,7\n");
    assert_true(isnan(got.rows[0].g[0]));
    assert_near(got.rows[0].g[1], 0.007, 1e-9);
}

static void times_are_read_in_their_usual_forms(void **state)
{
    static const char *const times[] = {
        "2026-01-31T12:00:00.25Z", "2026-01-31 12:00:00,250",      "2026/01/31 12:00:00.25 UTC",
        "31.01.2026 12:00:00,25",  "2026-02-01T00:30:00.25+12:30", "1769860800.25",
        "1769860800250",           "1769860800250000000",
    };
    char text[100];

    for (size_t i = 0; i < ARRAY_SIZE(times); i++) {
        snprintf(text, sizeof text, "Timestamp;x;y;z\n%s;1;2;3\n", times[i]);
        read_text(text);
        assert_int_equal(got.format.clock, CLOCK_IN_UTC);
        assert_int_equal(got.rows[0].time_ns, NOON_NS + 250 * MSEC);
    }
    read_text("time,x,y,z\n2028-02-29T00:00:00Z,1,2,3\n2028-03-01T00:00:00Z,1,2,3\n");
    assert_int_equal(got.rows[0].time_ns, INT64_C(1835395200) * SEC);
    assert_int_equal(got.rows[1].time_ns, INT64_C(1835481600) * SEC);
    read_text("Time (µs),x,y,z\n500,1,2,3\n1000,1,2,3\n");
    assert_int_equal(got.format.clock, CLOCK_IN_SECONDS);
    assert_near(got.format.rate_hz, 2000, 0);
    strcpy(text, "time,x,y,z\nnoon,1,2,3\n");
    assert_int_equal(parse(text, strlen(text), TIMES_WELCOME), 0);
    assert_int_equal(got.format.clock, CLOCK_ABSENT);
}

/*
 * Times are cut down to `grain_us`. At row 22000 they jump, and from there on come at `later_hz`.
 */
static char *long_file(double hz, int64_t grain_us, double jump_s, double later_hz, const char *end)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    fputs("time_us,x,y,z\n", out);
    for (int row = 0; row < 26000; row++) {
        double time_s = row < 22000 ? row / hz : 22000 / hz + jump_s + (row - 22000) / later_hz;

        fprintf(out, "%" PRId64 ",1,2,3\n", (int64_t)llround(1e6 * time_s) / grain_us * grain_us);
    }
    fputs(end, out);
    fclose(out);
    return text;
}

static void the_rate_and_the_gaps_come_from_the_times(void **state)
{
    static const struct {
        double hz, jump_s, nominal_hz;
        int64_t grain_us;
        size_t gaps;
    } cases[] = {
        { 2000, 0.0005, 2000, 1, 1 }, { 2008, 0, 2000, 1, 0 },       { 2048, -5, 2048, 1, 1 },
        { 1300, 0, 1300, 1, 0 },      { 2000, 0.1, 2000, 1000, 0 },  { 998, 0, 1000, 1000, 0 },
        { 2010, 2, 2000, 50000, 1 },  { 2000, 0, 2000, 1000000, 0 },
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        AUTO_FREE char *text =
            long_file(cases[i].hz, cases[i].grain_us, cases[i].jump_s, cases[i].hz, "");

        read_text(text);
        assert_int_equal(got.count, 26000);
        assert_near(got.format.rate_hz, cases[i].nominal_hz, 0);
        assert_int_equal(got.gaps, cases[i].gaps);
    }
}

static void a_pause_is_a_gap_unless_its_rows_follow_in_a_rush(void **state)
{
    for (int is_made_up = 0; is_made_up <= 1; is_made_up++) {
        AUTO_FREE char *text = NULL;
        size_t size;
        FILE *out = open_memstream(&text, &size);

        fputs("time_ms,x,y,z\n", out);
        for (int row = 0; row < 6000; row++) {
            int late_ms = is_made_up ? MAX(400 - (row - 2000) / 3, 0) : 400;

            fprintf(out, "%d,1,2,3\n", row / 2 + (row < 2000 ? 0 : late_ms));
        }
        fclose(out);
        read_text(text);
        assert_near(got.format.rate_hz, 2000, 0);
        assert_int_equal(got.gaps, !is_made_up);
    }
}

static void what_is_no_recording_is_given_up_early(void **state)
{
    char text[2 * 2000 + 1] = "";

    for (size_t i = 0; i < sizeof text - 1; i++)
        text[i] = i % 2 ? '\n' : 'w';
    assert_refused(text, "1001: there are no rows");
    assert_int_equal(parse("PK\3\4\24\0\6\0", 8, TIMES_IGNORED), -EBADMSG);
    assert_non_null(strstr(got.problem, "1: this is no text file"));
}

static void later_rows_must_be_like_the_first(void **state)
{
    AUTO_FREE char *faster = long_file(1000, 1, 0, 2000, "");
    AUTO_FREE char *in_g = long_file(2000, 1, 0, 2000, "13000000,0.5,0,1\n");
    AUTO_FREE char *grouped = long_file(2000, 1, 0, 2000, "13000000,5,0,1.020\n");

    assert_refused(faster, "23001: by their times, the rows up to here do not keep to 1000 Hz");
    assert_refused(in_g, "26002: x is \"0.5\", after whole numbers");
    assert_refused(grouped, "26002: z is \"1.020\", which may");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(files_are_read_as_people_save_them),
        cmocka_unit_test(what_is_wrong_or_ambiguous_is_named_by_its_line),
        cmocka_unit_test(failed_readings_and_absent_axes_have_no_value),
        cmocka_unit_test(times_are_read_in_their_usual_forms),
        cmocka_unit_test(the_rate_and_the_gaps_come_from_the_times),
        cmocka_unit_test(a_pause_is_a_gap_unless_its_rows_follow_in_a_rush),
        cmocka_unit_test(what_is_no_recording_is_given_up_early),
        cmocka_unit_test(later_rows_must_be_like_the_first),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
