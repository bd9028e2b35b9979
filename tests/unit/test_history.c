/* The history's file, written as a job does and read as a command does. */
#include "codec/text.h"
#include "io/file.h"
#include "sink/history.h"
#include "sink/history/query.h"
#include "sink/history/update.h"
#include "support.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

enum { START = 30000960 }; /* minutes: 2027-01-16T00:00Z */

enum { DISK_SIZE = 1000000000 };

static const char pump[] = "pump";
static const channel_id temp = CHANNEL(TEMP, STAT_VALUE), light = CHANNEL(LIGHT, STAT_VALUE);

static struct {
    char folder[32], path[64];
    int64_t max_bytes, disk_free;
    int32_t now;
    struct unwritten news;
    uint32_t places[CHANNEL_COUNT];
    struct history_update update;
    int64_t largest; /* of the file and its journal together */
    char *text;
    size_t pages;
    double hourly_before;
} rig;

/* SQLite empties the journal at each commit, which is when both files are at their largest. */
static int on_truncate(int fd, off_t size)
{
    struct stat journal, file;

    if (fstat(fd, &journal) == 0 && stat(rig.path, &file) == 0 && journal.st_ino != file.st_ino)
        rig.largest = MAX(rig.largest, journal.st_size + file.st_size);
    return ftruncate(fd, size);
}

int statvfs(const char *path, struct statvfs *disk)
{
    *disk = (struct statvfs){ .f_frsize = 1, .f_blocks = DISK_SIZE, .f_bavail = rig.disk_free };
    return 0;
}

static int set_up(void **state)
{
    sqlite3_vfs *vfs = sqlite3_vfs_find(NULL);

    memset(&rig, 0, sizeof rig);
    snprintf(rig.folder, sizeof rig.folder, "%s/history-XXXXXX",
             access("/dev/shm", W_OK) ? "/tmp" : "/dev/shm");
    assert_non_null(mkdtemp(rig.folder));
    snprintf(rig.path, sizeof rig.path, "%s/" HISTORY_FILE, rig.folder);
    rig.max_bytes = 64000000;
    rig.disk_free = DISK_SIZE;
    return vfs->xSetSystemCall(vfs, "ftruncate", (sqlite3_syscall_ptr)on_truncate);
}

static void remove_file(const char *suffix)
{
    sql_file_remove(&(struct sql){ .path = rig.path }, suffix);
}

static int tear_down(void **state)
{
    unwritten_clear(&rig.news);
    free(rig.text);
    remove_file("");
    remove_file("-journal");
    remove_file(".damaged-1");
    return rmdir(rig.folder);
}

static void add(int32_t minute, channel_id channel, float value)
{
    rig.now = MAX(rig.now, START + minute);
    assert_true(unwritten_add_minute(
        &rig.news,
        &(struct minute){ pump, START + minute, channel, true, { 1, value, value, value } },
        &rig.places[channel]));
}

static void try_to_write(const char *damage)
{
    rig.update = (struct history_update){ rig.path, rig.max_bytes, rig.now * MINUTE,
                                          unwritten_take(&rig.news, true) };
    snprintf(rig.update.damage, sizeof rig.update.damage, "%s", damage);
    history_update(&rig.update);
    unwritten_put_back(&rig.news, &rig.update.news, rig.update.done);
}

static void write_news(void)
{
    try_to_write("");
    assert_string_equal(rig.update.error, "");
    assert_int_equal(rig.news.minutes.size + rig.news.events.size + rig.news.captures.size, 0);
}

static void print_reply(FILE *out, const cJSON *reply)
{
    const cJSON *event;

    fputs(json_text(reply, "text", json_text(reply, "error", "")), out);
    cJSON_ArrayForEach (event, json_get(reply, "events"))
        fprintf(out, "%s%s\n", json_text(event, "text", ""), json_get(event, "capture") ? "+" : "");
    rig.hourly_before = json_number(reply, "hourly_before", rig.hourly_before);
}

/* All the pages of an answer. */
static const char *ask(const char *text)
{
    AUTO_JSON cJSON *request = cJSON_Parse(text);
    size_t size;
    FILE *out;

    free(TAKE(rig.text));
    out = open_memstream(&rig.text, &size);
    rig.hourly_before = 0;
    for (rig.pages = 0; request; rig.pages++) {
        struct history_query query = { rig.path, request, rig.news };

        history_query_run(&query);
        print_reply(out, query.reply);
        cJSON_Delete(request);
        request = cJSON_DetachItemFromObject(query.reply, "next");
        cJSON_Delete(query.reply);
    }
    fclose(out);
    return rig.text;
}

static const char *trends(int32_t from, int32_t to, int step_s, const char *channels)
{
    char request[256];

    snprintf(request, sizeof request,
             "{\"query\": \"trends\", \"device\": \"Pump\", \"from\": %.0f, \"to\": %.0f,"
             " \"step\": %d, \"channels\": [%s]}",
             (START + from) * 6e4, (START + to) * 6e4, step_s, channels);
    return ask(request);
}

static size_t count_of(const char *text, const char *part)
{
    size_t count = 0;

    for (; *text; text++)
        count += *text == *part && strncmp(text, part, strlen(part)) == 0;
    return count;
}

static void tallies_have_their_documented_bytes(void **state)
{
    struct tally tallies[4] = { { 2, 1, 1, 2 }, { 0 }, { 100, -1.5f, 1013.25f, 2340 } }, back[4];
    uint8_t bytes[4 * TALLY_SIZE_MAX];
    struct writer out = writer_over(bytes, sizeof bytes);
    struct reader in;

    tallies_encode(&out, tallies, 4);
    assert_hex(bytes, out.size, "04 a08659  00  c901 109263 f0495e cd8b71");
    in = reader_over(bytes, out.size);
    assert_int_equal(tallies_decode(&in, back, 4), 0);
    for (int i = 0; i < 4; i++)
        assert_true(back[i].count == tallies[i].count && back[i].min == tallies[i].min &&
                    back[i].max == tallies[i].max && fabs(back[i].sum - tallies[i].sum) < 1e-9);
    in = reader_over(bytes, out.size - 1);
    assert_int_equal(tallies_decode(&in, back, 4), -EBADMSG);
    assert_int_equal(back[0].count, 0);
}

static void numbers_keep_five_digits_and_their_order(void **state)
{
    uint64_t seed = 1;

    for (int i = 0; i < 20000; i++) {
        float low = (float)((random_below(&seed, 1800000) + 1e5) *
                            pow(10, random_below(&seed, 28) - 16.0) * (i % 2 ? -1 : 1));
        float high = low + fabsf(low) * 1e-6f * (float)random_below(&seed, 30);
        struct tally tally = { 2, low, high, (double)low + high };
        uint8_t bytes[TALLY_SIZE_MAX];
        struct writer out = writer_over(bytes, sizeof bytes);

        tallies_encode(&out, &tally, 1);
        assert_int_equal(tallies_decode(&(struct reader){ bytes, out.size }, &tally, 1), 0);
        assert_near(tally.min / low, 1, 2e-5);
        assert_near(tally.max / high, 1, 2e-5);
        assert_true(tally.min <= tally.max);
    }
}

static void a_minute_is_one_row_whether_written_waiting_or_late(void **state)
{
    static const char expected[] =
        "time,temp_min,temp_mean,temp_max,light_min,light_mean,light_max\n"
        "2027-01-16T00:00:00Z,20,23,29,,,\n"
        "2027-01-16T00:01:00Z,,,,0,0,0\n"
        "2027-01-16T00:02:00Z,,,,,,\n"
        "2027-01-17T01:01:00Z,-3.5,-3.5,-3.5,,,\n";

    add(0, temp, 20);
    add(0, temp, 20);
    add(1501, temp, -3.5f);
    write_news();
    add(1, light, 0);
    add(0, temp, 29);
    assert_string_equal(trends(-9999, 9999, 60, ""), expected);
    write_news();
    assert_string_equal(trends(-9999, 9999, 60, ""), expected);
    assert_string_equal(trends(1, 1501, 60, "\"light\""),
                        "time,light_min,light_mean,light_max\n2027-01-16T00:01:00Z,0,0,0\n");
    assert_string_equal(trends(5, 1445, 86400, "\"temp\""),
                        "time,temp_min,temp_mean,temp_max\n"
                        "2027-01-16T00:00:00Z,20,23,29\n"
                        "2027-01-17T00:00:00Z,-3.5,-3.5,-3.5\n");
}

static void mistakes_are_named(void **state)
{
    add(0, temp, 20);
    write_news();
    assert_string_equal(trends(0, 9, 60, "\"tmep\""),
                        "\"Pump\" has no trend of \"tmep\"; it has temp");
    assert_non_null(strstr(trends(0, 9, 90, ""), "60 s or a multiple"));
    assert_non_null(
        strstr(ask("{\"query\": \"events\", \"device\": \"' OR 1 --\"}"), "no history of"));
    assert_non_null(strstr(ask("{\"query\": \"capture\", \"id\": 1e99}"), "there is no capture"));
    assert_non_null(strstr(ask("{\"command\": \"learn\"}"), "not understood"));
}

/* Each minute has its number, and that plus a half. */
static void fill_days(int first, int end, channel_id channels)
{
    for (int day = first; day < end; day++) {
        for (int32_t minute = day * 1440; minute < (day + 1) * 1440; minute++)
            for (channel_id channel = 0; channel < channels; channel++) {
                add(minute, temp + channel, (float)minute);
                add(minute, temp + channel, (float)minute + 0.5f);
            }
        write_news();
    }
}

static void pages_join_without_a_seam(void **state)
{
    fill_days(0, 3, 6);
    for (int step = 1; step <= 7; step += 6) {
        const char *row = strchr(trends(0, 9999, 60 * step, ""), '\n') + 1;
        int first = -(START % step);

        assert_true(step > 1 || rig.pages > 1);
        for (; *row; row = strchr(row, '\n') + 1, first += step) {
            assert_memory_equal(row, UTC_TEXT((START + first) * MINUTE, 0), 20);
            assert_near(strtod(row + 21, NULL), MAX(first, 0), 0);
        }
        assert_in_range(first, 3 * 1440, 3 * 1440 + step - 1);
    }
}

static void old_minutes_become_hours_and_the_cap_holds(void **state)
{
    rig.max_bytes = 1000000;
    fill_days(0, 9, 12);
    assert_in_range(rig.largest, 700000, rig.max_bytes);
    assert_non_null(strstr(trends(0, 99999, 60, "\"temp\""), "\n2027-01-16T00:00:00Z,0,29.75,59.5\n"
                                                             "2027-01-16T01:00:00Z,60,"));
    assert_non_null(strstr(rig.text, "T23:58:00Z,12958,12958.3,12958.5\n"));
    assert_int_equal(count_of(rig.text, ",,,"), 0);
    assert_in_range(rig.hourly_before / 6e4 - START, 5 * 1440, 7 * 1440);

    /* A late row in a thinned hour must not pass for all of it. */
    add(30, temp, 1000);
    write_news();
    assert_non_null(
        strstr(trends(20, 40, 60, "\"temp\""), "\n2027-01-16T00:00:00Z,0,37.769,1000\n"));
    assert_int_equal(count_of(rig.text, "\n"), 2);
}

static void the_oldest_hours_go_last_and_a_lower_cap_shrinks_the_file(void **state)
{
    for (int32_t hour = 0; hour < 400 * 24; hour++)
        for (channel_id channel = 0; channel < 15; channel++) {
            add(hour * 60, temp + channel, 1);
            add(hour * 60, temp + channel, 2);
        }
    write_news();
    assert_true(rig.update.file_bytes > 2000000);
    rig.max_bytes = 1000000;
    write_news();
    assert_in_range(rig.update.file_bytes, 600000, rig.max_bytes);
    assert_int_equal(count_of(trends(0, 100 * 1440, 86400, "\"temp\""), "\n"), 1);
    assert_int_equal(count_of(trends(300 * 1440, 400 * 1440, 86400, "\"temp\""), ",1,1.5,2\n"),
                     100);
    assert_int_equal(count_of(trends(399 * 1440, 400 * 1440, 60, "\"temp\""), ",,,"), 23);
}

static bool tell(const char *kind, int32_t minute, const char *text, uint64_t capture)
{
    return unwritten_add_event(&rig.news,
                               &(struct event_summary){ (START + minute) * MINUTE, pump, kind, text,
                                                        streq(kind, "alarm") ? 1 : -1, capture },
                               true);
}

static void events_come_in_the_order_of_their_times(void **state)
{
    tell("health", 5, "b", 0);
    tell("alarm", 9, "d", 0);
    write_news();
    tell("alarm", 20, "e", 0);
    tell("health", 5, "c", 0);
    tell("alarm", 1, "a", 0);
    assert_string_equal(ask("{\"query\": \"events\"}"), "a\nb\nc\nd\ne\n");
    for (int i = 0; i < 2500; i++) {
        tell("health", 30 + i / 7, "x", 0);
        if (i % 25 == 24)
            write_news();
    }
    assert_int_equal(count_of(ask("{\"query\": \"events\", \"device\": \"pump\"}"), "x"), 2500);
    assert_int_equal(rig.pages, 3);
}

static void a_flood_of_events_keeps_its_last_and_spares_the_alarms(void **state)
{
    rig.max_bytes = 1000000;
    tell("alarm", 0, "alarm", 0);
    for (int round = 0; round < 10; round++) {
        for (int i = 0; i < 40; i++)
            assert_int_equal(tell("health", round * 40 + i, i < 39 ? "stale" : "good", 0), i < 30);
        write_news();
    }
    assert_memory_equal(ask("{\"query\": \"events\"}"), "alarm\n", 6);
    assert_int_equal(count_of(rig.text, "\n"), 101);
    assert_string_equal(strrchr(rig.text, 'g'), "good (10 before this came too fast to be kept)\n");
}

static void add_capture(uint64_t id, size_t runs)
{
    struct buffer bytes = { 0 };
    size_t size = 1 + runs * (CAPTURE_HEADING_SIZE + 500 * CAPTURE_ROW_SIZE);
    struct writer out = writer_over(buffer_extend(&bytes, size), size);

    write_u8(&out, 0);
    for (int64_t run = 0; run < (int64_t)runs; run++) {
        capture_run_encode(&out, &(struct capture_run){ run * SEC, run * SEC + 998 * MSEC, 500 });
        for (int i = 0; i < 1500; i++)
            write_f32le(&out, i % 3 ? 0.1f : NAN);
    }
    assert_true(unwritten_add_capture(&rig.news, id, &bytes));
    tell("alarm", (int32_t)id, "rise", id);
}

static void captures_keep_to_their_share(void **state)
{
    static const char head[] = "time,acc_x,acc_y,acc_z\n1970-01-01T00:00:00.000000Z,,0.1,0.1\n"
                               "1970-01-01T00:00:00.002000Z,";

    rig.max_bytes = 4000000;
    for (uint64_t id = 1; id <= 4; id++) {
        write_news();
        add_capture(id, 40);
    }
    assert_memory_equal(ask("{\"query\": \"capture\", \"id\": 4}"), head, strlen(head));
    write_news();
    assert_int_equal(count_of(ask("{\"query\": \"capture\", \"id\": 3}"), "\n"), 20001);
    assert_int_equal(count_of(rig.text, "00:00:39.998000Z"), 1);
    assert_non_null(strstr(ask("{\"query\": \"capture\", \"id\": 2}"), "there is no capture 2"));
    assert_string_equal(ask("{\"query\": \"events\"}"), "rise\nrise\nrise+\nrise+\n");
}

static void a_clock_step_moves_what_waits(void **state)
{
    add(0, temp, 1);
    tell("health", 0, "good", 0);
    unwritten_follow_step(&rig.news, DAY + 20 * SEC);
    add(1440, temp, 3);
    assert_string_equal(trends(0, 9999, 60, ""),
                        "time,temp_min,temp_mean,temp_max\n2027-01-17T00:00:00Z,1,2,3\n");
    assert_string_equal(ask("{\"query\": \"events\", \"from\": 1800144020000}"), "good\n");
}

static void what_a_disk_refuses_waits_and_is_written_once(void **state)
{
    add(0, temp, 1);
    assert_int_equal(mkdir(rig.path, 0700), 0);
    try_to_write("");
    assert_string_not_equal(rig.update.error, "");
    assert_int_equal(rmdir(rig.path), 0);
    add(0, temp, 3);
    write_news();
    assert_non_null(strstr(trends(0, 1, 60, ""), "Z,1,2,3\n"));
}

static void spoil(off_t place, size_t size)
{
    AUTO_CLOSE int fd = open(rig.path, O_WRONLY);
    uint8_t junk[4096];

    memset(junk, 0xa5, sizeof junk);
    assert_int_equal(pwrite(fd, junk, size, place), size);
}

static void a_disk_that_stops_the_file_short_of_its_cap_is_told(void **state)
{
    static const struct {
        int64_t disk_free;
        bool is_cramped;
    } cases[] = {
        { DISK_SIZE, false }, { 20000000, false }, { 2500000, true }, { DISK_SIZE, false }
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        rig.disk_free = cases[i].disk_free;
        add((int32_t)i, temp, 20);
        write_news();
        assert_int_equal(rig.update.is_cramped, cases[i].is_cramped);
    }
}

static void a_bad_page_costs_only_its_own_rows(void **state)
{
    fill_days(0, 4, 4);
    spoil(rig.update.file_bytes / 2 / 4096 * 4096, 4096);
    spoil(10L * 4096, 4096);
    assert_non_null(strstr(trends(0, 9999, 60, ""), "cannot read"));
    try_to_write("it is malformed");
    assert_int_equal(rig.update.set_aside, 1);
    assert_in_range(count_of(trends(0, 9999, 60, ""), "\n"), 4 * 1440 - 300, 4 * 1440);
}

static void a_changed_byte_is_no_measurement(void **state)
{
    struct archive archive = { .sql.path = rig.path };

    add(0, temp, 1);
    write_news();
    archive_connect(&archive, false);
    assert_true(sql_execute(&archive.sql, "UPDATE minutes SET data = x'02a08759';"
                                          "UPDATE hours SET data = x'02a08759'"));
    sql_disconnect(&archive.sql);
    assert_string_equal(trends(0, 1, 60, ""), "time,temp_min,temp_mean,temp_max\n");
}

static void junk_and_later_formats_are_set_aside(void **state)
{
    add(0, temp, 1);
    write_news();
    spoil(63, 1); /* user_version */
    assert_non_null(strstr(trends(0, 9, 60, ""), "a later release"));
    add(1, temp, 2);
    write_news();
    assert_int_equal(rig.update.set_aside, 1);
    assert_string_equal(strchr(trends(0, 9, 60, ""), '\n'), "\n2027-01-16T00:01:00Z,2,2,2\n");
    remove_file(".damaged-1");
    spoil(0, 100);
    write_news();
    assert_int_equal(rig.update.set_aside, 1);
}

#define TEST(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(tallies_have_their_documented_bytes),
        TEST(numbers_keep_five_digits_and_their_order),
        TEST(a_minute_is_one_row_whether_written_waiting_or_late),
        TEST(mistakes_are_named),
        TEST(pages_join_without_a_seam),
        TEST(old_minutes_become_hours_and_the_cap_holds),
        TEST(the_oldest_hours_go_last_and_a_lower_cap_shrinks_the_file),
        TEST(events_come_in_the_order_of_their_times),
        TEST(a_flood_of_events_keeps_its_last_and_spares_the_alarms),
        TEST(captures_keep_to_their_share),
        TEST(a_clock_step_moves_what_waits),
        TEST(what_a_disk_refuses_waits_and_is_written_once),
        TEST(a_disk_that_stops_the_file_short_of_its_cap_is_told),
        TEST(a_bad_page_costs_only_its_own_rows),
        TEST(a_changed_byte_is_no_measurement),
        TEST(junk_and_later_formats_are_set_aside),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
