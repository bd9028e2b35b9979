/* Files that were saved as UTF-16 or UTF-32. */
#include "document.h"

#include <iconv.h>

/* By the byte-order mark, or by the zeros beside the first letter. NULL for bytes. */
static const char *wide_encoding(const char *text, size_t size)
{
    if (size >= 4 && (!memcmp(text, "\xff\xfe\0\0", 4) || !memcmp(text, "\0\0\xfe\xff", 4)))
        return "UTF-32";
    if (size < 2)
        return NULL;
    if (!memcmp(text, "\xff\xfe", 2) || !memcmp(text, "\xfe\xff", 2))
        return "UTF-16";
    if (!text[0] != !text[1])
        return text[0] ? "UTF-16LE" : "UTF-16BE";
    return NULL;
}

char *config_narrow(struct config *config, const char *text, size_t size)
{
    const char *encoding = wide_encoding(text, size);
    size_t room = 2 * size;
    AUTO_FREE char *copy = calloc(1, room + 1);
    char *in = (char *)text, *end = copy;
    bool whole = true;

    if (!copy) {
        config_error(config, 0, "out of memory");
        return NULL;
    }
    if (encoding) {
        iconv_t converter = iconv_open("UTF-8", encoding);

        whole = (intptr_t)converter != -1 && iconv(converter, &in, &size, &end, &room) != SIZE_MAX;
        if ((intptr_t)converter != -1)
            iconv_close(converter);
    } else {
        end = mempcpy(copy, text, size);
    }
    if (whole && copy + strlen(copy) == end)
        return TAKE(copy);
    config_error(config, 1, "this is not a text file, or it is damaged; save it as UTF-8 text");
    return NULL;
}
