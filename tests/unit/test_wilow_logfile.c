/* The datalogger's file, and the download that reads it. */
#include "support.h"

#include "io/file.h"
#include "sink/beanair/datalogger/download.h"

#include <sys/stat.h>

static char folder[32], path[64], aside[80];
static struct logfile logfile;

static int make_logfile(void **state)
{
    snprintf(folder, sizeof folder, "/tmp/sensorgw-logfile-XXXXXX");
    assert_non_null(mkdtemp(folder));
    snprintf(path, sizeof path, "%s/log", folder);
    snprintf(aside, sizeof aside, "%s.damaged-1", path);
    logfile = (struct logfile){ path };
    return 0;
}

static int remove_logfile(void **state)
{
    logfile_close(&logfile);
    unlink(path);
    unlink(aside);
    return rmdir(folder);
}

static void append(enum record_kind kind, const char *text)
{
    uint8_t bytes[64];
    struct writer out = writer_over(bytes, sizeof bytes);

    record_write(&out, kind, text, strlen(text));
    assert_int_equal(
        logfile_append(&logfile, bytes, (struct extent){ out.size, kind == RECORD_HEADING }), 0);
}

static void append_two_files(void)
{
    append(RECORD_HEADING, "one");
    append(RECORD_ROWS, "abc");
    append(RECORD_ROWS, "def");
    append(RECORD_HEADING, "two");
    append(RECORD_ROWS, "ghi");
}

static int reload(void)
{
    logfile_close(&logfile);
    logfile = (struct logfile){ path, .max_bytes = 100 };
    return logfile_load(&logfile);
}

static void assert_reads(uint32_t first_file, const char *expected)
{
    struct extent place = { 0 };
    struct logfile_record record;
    char text[128] = "";
    int size = 0;

    while (logfile_read(&logfile, &place, first_file, logfile.stored.bytes, &record) == 0)
        size += snprintf(text + size, sizeof text - size, "%c%.*s ", record.kind, (int)record.size,
                         record.bytes);
    assert_string_equal(text, expected);
}

static void the_format_stays_as_it_is(void **state)
{
    AUTO_FREE char *bytes = NULL;
    size_t size;

    append(RECORD_ROWS, "abc");
    assert_int_equal(file_read(path, 100, &bytes, &size), 0);
    assert_hex(bytes, size, "53 47 57 44 4c 4f 47 01  52 0300 616263 0711a42b");
}

static void files_are_found_again_and_read_from_any_one(void **state)
{
    assert_int_equal(reload(), 0);
    append_two_files();
    assert_int_equal(reload(), 0);
    assert_int_equal(logfile.stored.files, 2);
    assert_reads(0, "Hone Rabcdef Htwo Rghi ");
    assert_reads(1, "Htwo Rghi ");
    append(RECORD_ROWS, "jkl");
    assert_reads(1, "Htwo Rghijkl ");
}

static void a_crash_at_any_byte_keeps_the_whole_records(void **state)
{
    for (off_t size = 8; size <= 58; size++) {
        append_two_files();
        assert_int_equal(truncate(path, size), 0);
        assert_int_equal(reload(), 0);
        assert_int_equal(logfile.stored.bytes, (size - 8) / 10 * 10);
        append(RECORD_HEADING, "new");
        assert_int_equal(reload(), 0);
        assert_reads(logfile.stored.files - 1, "Hnew ");
        assert_int_equal(logfile_erase(&logfile, logfile.stored), 0);
    }
}

static void a_damaged_file_is_set_aside_and_its_sound_files_kept(void **state)
{
    struct stat kept;

    append_two_files();
    assert_int_equal(pwrite(fileno(logfile.stream), "X", 1, 8 + 24), 1);
    assert_int_equal(reload(), 1);
    assert_reads(0, "Hone Rabc Htwo Rghi ");
    append(RECORD_ROWS, "jkl");
    assert_int_equal(reload(), 0);
    assert_reads(1, "Htwo Rghijkl ");
    assert_int_equal(stat(aside, &kept), 0);
    assert_int_equal(kept.st_size, 58);
}

static void damaged_copies_take_no_more_room_than_the_datalogger(void **state)
{
    AUTO_FREE char *second = text_new("%s.damaged-2", path);

    append_two_files();
    for (int number = 1; number <= 2; number++) {
        assert_int_equal(pwrite(fileno(logfile.stream), "X", 1, 0), 1);
        assert_int_equal(reload(), number);
    }
    assert_reads(0, "Hone Rabcdef Htwo Rghi ");
    assert_int_equal(access(aside, F_OK), -1);
    assert_int_equal(unlink(second), 0);
}

static void a_file_of_another_version_is_set_aside(void **state)
{
    append_two_files();
    assert_int_equal(pwrite(fileno(logfile.stream), "\2", 1, 7), 1);
    assert_int_equal(reload(), 1);
    assert_reads(0, "");
}

static void erasing_keeps_what_came_later(void **state)
{
    append_two_files();
    assert_int_equal(logfile_erase(&logfile, (struct extent){ 30, 1 }), 0);
    append(RECORD_ROWS, "jkl");
    assert_int_equal(reload(), 0);
    assert_reads(0, "Htwo Rghijkl ");
}

static void without_a_folder_the_file_has_no_name(void **state)
{
    logfile.path = NULL;
    append_two_files();
    assert_int_equal(logfile_erase(&logfile, (struct extent){ 30, 1 }), 0);
    assert_reads(0, "Htwo Rghi ");
}

static enum download_step answer(struct wilow_download *download, uint32_t with, uint32_t file,
                                 uint32_t part)
{
    return download_answered(download, &(struct beanair_log_reply){ with, file, part });
}

static void a_download_moves_on_only_when_its_frame_is_acknowledged(void **state)
{
    struct wilow_download download = { .end = { 1000, 3 },
                                       .place = { 900, 3 },
                                       .record.kind = RECORD_HEADING };

    assert_int_equal(download_loaded(&download), DOWNLOAD_SEND);
    assert_int_equal(answer(&download, 1, 1, 1), DOWNLOAD_WAIT);
    assert_int_equal(answer(&download, 1, 2, 2), DOWNLOAD_WAIT);
    assert_int_equal(answer(&download, 3, 2, 1), DOWNLOAD_WAIT);
    assert_int_equal(answer(&download, 2, 2, 1), DOWNLOAD_SEND);
    assert_int_equal(answer(&download, 1, 2, 1), DOWNLOAD_READ);
    assert_int_equal(answer(&download, 1, 2, 1), DOWNLOAD_WAIT);
    download.place.bytes = 1000;
    download.record.kind = RECORD_ROWS;
    assert_int_equal(download_loaded(&download), DOWNLOAD_SEND);
    assert_int_equal(answer(&download, 1, 2, 2), DOWNLOAD_DONE);
}

static void a_download_is_given_up_after_five_attempts(void **state)
{
    struct wilow_download download = { .place = { 900, 1 }, .record.kind = RECORD_ROWS };

    download_loaded(&download);
    for (int attempt = 2; attempt <= 5; attempt++)
        assert_int_equal(download_timed_out(&download), DOWNLOAD_SEND);
    assert_int_equal(download_timed_out(&download), DOWNLOAD_FAILED);
}

#define FILE_TEST(test) cmocka_unit_test_setup_teardown(test, make_logfile, remove_logfile)

int main(void)
{
    const struct CMUnitTest tests[] = {
        FILE_TEST(the_format_stays_as_it_is),
        FILE_TEST(files_are_found_again_and_read_from_any_one),
        FILE_TEST(a_crash_at_any_byte_keeps_the_whole_records),
        FILE_TEST(a_damaged_file_is_set_aside_and_its_sound_files_kept),
        FILE_TEST(damaged_copies_take_no_more_room_than_the_datalogger),
        FILE_TEST(a_file_of_another_version_is_set_aside),
        FILE_TEST(erasing_keeps_what_came_later),
        FILE_TEST(without_a_folder_the_file_has_no_name),
        cmocka_unit_test(a_download_moves_on_only_when_its_frame_is_acknowledged),
        cmocka_unit_test(a_download_is_given_up_after_five_attempts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
