#include "io/file.h"

#include <dirent.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdarg.h>
#include <sys/stat.h>

char *text_new(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    va_end(arguments);
    return text;
}

int read_all(int fd, size_t limit, char **bytes, size_t *size)
{
    AUTO_FREE char *buffer = NULL;
    size_t used = 0, capacity = 0;

    for (;;) {
        ssize_t got;

        if (used == capacity) {
            char *larger = realloc(buffer, capacity = 2 * capacity + 4 * KIB);

            if (!larger)
                return -ENOMEM;
            buffer = larger;
        }
        got = read(fd, buffer + used, capacity - used);
        if (got < 0)
            return -errno;
        if (got == 0)
            break;
        used += (size_t)got;
        if (used > limit)
            return -EFBIG;
    }
    buffer[used] = '\0';
    *bytes = TAKE(buffer);
    if (size)
        *size = used;
    return 0;
}

int file_read(const char *path, size_t limit, char **bytes, size_t *size)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

    return fd < 0 ? -errno : read_all(fd, limit, bytes, size);
}

bool path_is_same(const char *a, const char *b)
{
    AUTO_FREE char *real_a = realpath(a, NULL);
    AUTO_FREE char *real_b = realpath(b, NULL);

    return streq(real_a ? real_a : a, real_b ? real_b : b);
}

int write_all(int fd, const void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = write(fd, (const char *)bytes + done, size - done);

        if (written < 0)
            return -errno;
        done += (size_t)written;
    }
    return 0;
}

static int write_synced(const char *path, const void *bytes, size_t size)
{
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0600);
    int r = fd < 0 ? -errno : write_all(fd, bytes, size);

    return r == 0 && fsync(fd) < 0 ? -errno : r;
}

static int sync_folder_of(char *path)
{
    AUTO_CLOSE int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return fd < 0 || fsync(fd) < 0 ? -errno : 0;
}

int file_replace(const char *path, const void *bytes, size_t size)
{
    AUTO_FREE char *draft = text_new("%s~", path);
    int r;

    if (!draft)
        return -ENOMEM;
    r = write_synced(draft, bytes, size);
    if (r == 0 && rename(draft, path) < 0)
        r = -errno;
    if (r < 0) {
        unlink(draft);
        return r;
    }
    return sync_folder_of(draft);
}

/* The folder in which a file's damaged copies are. */
struct aside_list {
    struct dirent **entries;
    int count, folder;
    char *prefix;
};

static struct aside_list list_aside(const char *path)
{
    AUTO_FREE char *folder = strdup(path);
    const char *slash = strrchr(path, '/');
    struct aside_list list = { .folder = -1,
                               .prefix = text_new("%s.damaged-", slash ? slash + 1 : path) };

    if (folder && list.prefix)
        list.folder = open(dirname(folder), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (list.folder >= 0)
        list.count = scandirat(list.folder, ".", &list.entries, NULL, NULL);
    return list;
}

static void free_list(struct aside_list *list)
{
    for (int i = 0; i < list->count; i++)
        free(list->entries[i]);
    free(list->entries);
    free(list->prefix);
    close_fd(&list->folder);
}

/* 0 for an entry that is something else. */
static int number_of(const struct aside_list *list, int index)
{
    const char *name = list->entries[index]->d_name;
    size_t size = strlen(list->prefix);
    long number = strncmp(name, list->prefix, size) == 0 ? strtol(name + size, NULL, 10) : 0;

    return number > 0 && number < INT_MAX - 1 ? (int)number : 0;
}

int file_newest_aside(const char *path)
{
    CLEANUP(free_list) struct aside_list list = list_aside(path);
    int newest = 0;

    for (int i = 0; i < list.count; i++)
        newest = MAX(newest, number_of(&list, i));
    return newest;
}

int file_set_aside(const char *path)
{
    int number = file_newest_aside(path) + 1;
    AUTO_FREE char *aside = text_new("%s.damaged-%d", path, number);

    if (!aside)
        return -ENOMEM;
    if (access(aside, F_OK) == 0)
        return -EEXIST;
    return rename(path, aside) < 0 ? -errno : number;
}

static uint64_t size_from(const struct aside_list *list, int first_number)
{
    uint64_t size = 0;
    struct stat file;

    for (int i = 0; i < list->count; i++)
        if (number_of(list, i) >= first_number &&
            fstatat(list->folder, list->entries[i]->d_name, &file, 0) == 0)
            size += (uint64_t)file.st_size;
    return size;
}

void file_prune_aside(const char *path, uint64_t room)
{
    CLEANUP(free_list) struct aside_list list = list_aside(path);
    int newest = file_newest_aside(path), first_kept = MAX(newest - ASIDE_MAX + 1, 1);

    while (first_kept < newest && size_from(&list, first_kept) > room)
        first_kept++;
    for (int i = 0; i < list.count; i++)
        if (number_of(&list, i) > 0 && number_of(&list, i) < first_kept)
            unlinkat(list.folder, list.entries[i]->d_name, 0);
}

int folder_make(const char *path, mode_t mode)
{
    AUTO_FREE char *copy = strdup(path);
    int r;

    if (!copy)
        return -ENOMEM;
    if (mkdir(path, mode) == 0 || errno == EEXIST)
        return 0;
    if (errno != ENOENT || !strchr(path, '/'))
        return -errno;
    r = folder_make(dirname(copy), 0755);
    if (r < 0)
        return r;
    return mkdir(path, mode) < 0 && errno != EEXIST ? -errno : 0;
}
