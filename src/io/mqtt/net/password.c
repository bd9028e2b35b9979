#include "password.h"

#include "io/file.h"
#include "text/encoding.h"

#define FILE_MAX (16 * KIB)

int password_read(const char *path, char **password)
{
    AUTO_FREE char *bytes = NULL;
    bool is_damaged;
    size_t size;
    int r = file_read(path, FILE_MAX, &bytes, &size);

    if (r < 0)
        return r;
    *password = text_convert(bytes, size, &is_damaged);
    if (!*password)
        return -ENOMEM;
    (*password)[strcspn(*password, "\n")] = '\0';
    return 0;
}
