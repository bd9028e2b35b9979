#include "emu/csv_file.h"

#include "io/log.h"

#include <inttypes.h>
#include <sys/stat.h>

static int feed(const struct csv_file *file, FILE *in, struct csv_reader *reader)
{
    char piece[32 * KIB];
    struct stat about;
    uint64_t size = fstat(fileno(in), &about) == 0 && S_ISREG(about.st_mode) ? about.st_size : 0;
    uint64_t done = 0;
    int r = 0;

    while (r == 0 && !feof(in)) {
        size_t got;

        if (file->size_max && MAX(size, done) > file->size_max)
            return -EFBIG;
        got = fread(piece, 1, sizeof piece, in);
        if (ferror(in))
            return -errno;
        done += got;
        if (file->on_progress)
            file->on_progress(file->handler.context, done, size);
        r = csv_feed(reader, piece, got);
    }
    return r == 0 ? csv_finish(reader) : r;
}

int csv_file_read(const struct csv_file *file)
{
    AUTO_FREE struct csv_reader *reader = csv_reader_new(file->handler);
    FILE *in = reader ? fopen(file->path, "re") : NULL;
    int r;

    if (!in)
        return log_errno(errno, file->subject, "cannot read %s", file->path);
    r = feed(file, in, reader);
    fclose(in);
    if (file->on_progress)
        file->on_progress(file->handler.context, 0, 0);
    if (*csv_reader_doubt(reader))
        log_warning(file->subject, "%s:%s", file->path, csv_reader_doubt(reader));
    if (r == -EBADMSG)
        log_error(file->subject, "%s:%s", file->path, csv_reader_problem(reader));
    else if (r == -EFBIG)
        log_error(file->subject, "%s is over %" PRIu64 " MiB; use a part of it", file->path,
                  file->size_max / MIB);
    else if (r < 0 && r != -ECANCELED)
        log_errno(r, file->subject, "cannot read %s", file->path);
    return r;
}
