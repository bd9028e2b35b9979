/* Any bytes as a saved text: whole and byte by byte they give the same, and wide text is UTF-8. */
#include "text/encoding.h"
#include "text/utf8.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_characters(const char *text, bool was_wide)
{
    for (size_t size; *text; text += size) {
        uint32_t code = utf8_read(text, SIZE_MAX, &size);
        char again[4];

        assert(code != '\r');
        if (code & NOT_UTF8)
            assert(!was_wide);
        else
            assert(utf8_write(again, code) == again + size && memcmp(again, text, size) == 0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct text_stream stream = text_stream_for(data, size);
    bool is_damaged, has_nul = false;
    AUTO_FREE char *whole = text_convert(data, size, &is_damaged);
    const char *expected = whole;

    for (size_t at = 0; at < size; at++) {
        char piece[TEXT_ROOM(1)];
        size_t made = text_stream_convert(&stream, data + at, 1, piece);

        for (size_t i = 0; i < made; i++) {
            assert(!piece[i] || piece[i] == *expected);
            expected += piece[i] != '\0';
            has_nul |= !piece[i];
        }
    }
    assert(!*expected && is_damaged == (has_nul || !text_stream_is_sound(&stream)));
    check_characters(whole, stream.width > 1);
    return 0;
}
