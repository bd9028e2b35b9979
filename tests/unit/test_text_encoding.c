#include "support.h"
#include "text/encoding.h"
#include "text/utf8.h"

#define SAVED(literal) literal, sizeof(literal) - 1

static const struct {
    const char *bytes;
    size_t size;
    const char *text;
    bool is_damaged;
} files[] = {
    { SAVED(""), "" },
    { SAVED("a\r\nb\rc\n\r\r\n"), "a\nb\nc\n\n\n" },
    { SAVED("\xEF\xBB\xBFµ\uFEFF"), "µ\uFEFF" },
    { SAVED("caf\xE9"), "caf\xE9" },
    { SAVED("\xFF\xFE"), "" },
    { SAVED("\xFF\xFEx\0\xB5\0\r\0\n\0\xAC\x20\x3D\xD8\x00\xDE"), "xµ\n€\U0001F600" },
    { SAVED("\xFE\xFF\0x\0\xB5\0\r\0\n\x20\xAC\xD8\x3D\xDE\x00"), "xµ\n€\U0001F600" },
    { SAVED("x\0\x0D\x0A"), "x\u0A0D" },
    { SAVED("\0x\0y"), "xy" },
    { SAVED("\xFF\xFE\0\0x\0\0\0\x00\xF6\x01\0"), "x\U0001F600" },
    { SAVED("\0\0\xFE\xFF\0\0\0x\0\x01\xF6\x00"), "x\U0001F600" },
    { SAVED("x\0y"), "x", true },
    { SAVED("x\0\x3D\xD8"), "x", true },
    { SAVED("x\0\x3D\xD8y\0\x00\xDE"), "x\uFFFDy\uFFFD", true },
    { SAVED("x\0\x3D\xD8\x3D\xD8\x00\xDE"), "x\uFFFD\U0001F600", true },
    { SAVED("\0\0\xFE\xFF\0\x11\0\0"), "\uFFFD", true },
};

static void a_whole_text_becomes_utf8(void **state)
{
    for (size_t i = 0; i < ARRAY_SIZE(files); i++) {
        bool is_damaged;
        AUTO_FREE char *text = text_convert(files[i].bytes, files[i].size, &is_damaged);

        assert_string_equal(text, files[i].text);
        assert_int_equal(is_damaged, files[i].is_damaged);
    }
}

static void a_nul_is_left_out_and_told_of(void **state)
{
    bool is_damaged;
    AUTO_FREE char *text = text_convert(SAVED("xy\0z"), &is_damaged);

    assert_string_equal(text, "xyz");
    assert_true(is_damaged);
}

static void a_stream_may_be_cut_anywhere(void **state)
{
    for (size_t i = 0; i < ARRAY_SIZE(files); i++)
        for (size_t cut = 0; cut <= files[i].size; cut++) {
            struct text_stream stream = text_stream_for(files[i].bytes, files[i].size);
            char text[64] = "";
            size_t size = text_stream_convert(&stream, files[i].bytes, cut, text);

            text_stream_convert(&stream, files[i].bytes + cut, files[i].size - cut, text + size);
            assert_string_equal(text, files[i].text);
            assert_int_equal(text_stream_is_sound(&stream), !files[i].is_damaged);
        }
}

static void characters_at_the_limits_are_read_and_written(void **state)
{
    static const struct {
        uint32_t code;
        const char *bytes;
    } cases[] = {
        { 0x7F, "\x7F" },
        { 0x80, "\xC2\x80" },
        { 0x7FF, "\xDF\xBF" },
        { 0x800, "\xE0\xA0\x80" },
        { 0xD7FF, "\xED\x9F\xBF" },
        { 0xE000, "\xEE\x80\x80" },
        { 0xFFFF, "\xEF\xBF\xBF" },
        { 0x10000, "\xF0\x90\x80\x80" },
        { 0x10FFFF, "\xF4\x8F\xBF\xBF" },
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        char written[5] = "";
        size_t size;

        assert_int_equal(utf8_read(cases[i].bytes, SIZE_MAX, &size), cases[i].code);
        assert_int_equal(size, strlen(cases[i].bytes));
        assert_ptr_equal(utf8_write(written, cases[i].code), written + size);
        assert_string_equal(written, cases[i].bytes);
    }
}

static void ill_formed_bytes_are_no_character(void **state)
{
    static const char *const cases[] = {
        "\x80",         "\xC1\xBF",     "\xE0\x9F\xBF",     "\xF0\x8F\xBF\xBF", "\xE2\x82",
        "\xED\xA0\x80", "\xED\xBF\xBF", "\xF4\x90\x80\x80", "\xF8\x90\x80\x80", "\xC2x",
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        size_t size;

        assert_int_equal(utf8_read(cases[i], SIZE_MAX, &size), NOT_UTF8 | (uint8_t)*cases[i]);
        assert_int_equal(size, 1);
    }
    assert_int_equal(utf8_character_size("€", 3), 3);
    assert_int_equal(utf8_character_size("€", 2), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_whole_text_becomes_utf8),
        cmocka_unit_test(a_nul_is_left_out_and_told_of),
        cmocka_unit_test(a_stream_may_be_cut_anywhere),
        cmocka_unit_test(characters_at_the_limits_are_read_and_written),
        cmocka_unit_test(ill_formed_bytes_are_no_character),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
