#include "logfile.h"

#include "io/file.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>

enum { SECTOR = 512 }; /* the least that a disk fails to read */

static const char magic[LOGFILE_OVERHEAD] = "SGWDLOG\1";

static uint32_t checksum(const uint8_t head[3], const void *bytes, size_t size)
{
    uint64_t hash = hash_bytes(hash_bytes(HASH_SEED, head, 3), bytes, size);

    return (uint32_t)(hash ^ hash >> 32);
}

void record_write(struct writer *out, enum record_kind kind, const void *bytes, size_t size)
{
    const uint8_t head[3] = { (uint8_t)kind, (uint8_t)size, (uint8_t)(size >> 8) };

    write_bytes(out, head, sizeof head);
    write_bytes(out, bytes, size);
    write_u32le(out, checksum(head, bytes, size));
}

static int read_exactly(FILE *stream, void *bytes, size_t size)
{
    if (fread(bytes, 1, size, stream) == size)
        return 0;
    return ferror(stream) ? -EIO : -ENODATA;
}

/* -ENODATA if the file ends first, -EBADMSG if the record is damaged. */
static int record_read(FILE *stream, struct logfile_record *record)
{
    uint8_t head[3], tail[4] = { 0 };
    struct reader in = reader_over(tail, sizeof tail);
    int r = read_exactly(stream, head, sizeof head);

    if (r < 0)
        return r;
    record->kind = head[0];
    record->size = head[1] | head[2] << 8;
    if ((record->kind != RECORD_HEADING && record->kind != RECORD_ROWS) ||
        record->size > RECORD_MAX)
        return -EBADMSG;
    r = read_exactly(stream, record->bytes, record->size)
            ?: read_exactly(stream, tail, sizeof tail);
    if (r < 0)
        return r;
    return read_u32le(&in) == checksum(head, record->bytes, record->size) ? 0 : -EBADMSG;
}

static void step_over(struct extent *place, const struct logfile_record *record)
{
    place->bytes += RECORD_OVERHEAD + record->size;
    place->files += record->kind == RECORD_HEADING;
}

static int seek(FILE *stream, uint64_t place)
{
    clearerr(stream);
    return fseeko(stream, (off_t)(sizeof magic + place), SEEK_SET) < 0 ? -errno : 0;
}

static uint64_t size_of(FILE *stream)
{
    struct stat file;

    return fstat(fileno(stream), &file) == 0 ? (uint64_t)file.st_size : 0;
}

void logfile_close(struct logfile *logfile)
{
    if (logfile->stream)
        fclose(TAKE(logfile->stream));
}

static int copy_records(int fd, FILE *from, uint64_t start, uint64_t size)
{
    uint8_t buffer[16 * KIB];
    int r = size ? seek(from, start) : 0;

    while (r == 0 && size > 0) {
        size_t part = (size_t)MIN(size, sizeof buffer);

        r = read_exactly(from, buffer, part) ?: write_all(fd, buffer, part);
        size -= part;
    }
    return r;
}

static int put_in_place(const char *from, const char *to)
{
    AUTO_FREE char *folder = strdup(to);
    AUTO_CLOSE int fd = folder ? open(dirname(folder), O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;

    if (fd < 0 || rename(from, to) < 0)
        return -errno;
    fsync(fd); /* the new name is in force whether or not this works */
    return 0;
}

static int open_draft(const char *path)
{
    if (!path)
        return open(P_tmpdir, O_RDWR | O_TMPFILE | O_CLOEXEC, 0600);
    return open(path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
}

/* Replace the file by one with `amount` of its records. A crash leaves either one, whole. */
static int rewrite(struct logfile *logfile, uint64_t start, struct extent amount)
{
    AUTO_FREE char *draft = logfile->path ? text_new("%s.new", logfile->path) : NULL;
    int fd = logfile->path && !draft ? -1 : open_draft(draft);
    FILE *stream = fd < 0 ? NULL : fdopen(fd, "r");
    int r = -errno;

    if (!stream) {
        close_fd(&fd);
        return r;
    }
    r = write_all(fd, magic, sizeof magic)
            ?: copy_records(fd, logfile->stream, start, amount.bytes);
    if (r == 0 && draft)
        r = fdatasync(fd) < 0 ? -errno : put_in_place(draft, logfile->path);
    if (r < 0) {
        fclose(stream);
        if (draft)
            unlink(draft);
        return r;
    }
    logfile_close(logfile);
    logfile->stream = stream;
    logfile->stored = amount;
    return 0;
}

/* Returns what ended the sound records: -EPROTO for another version, or as record_read. */
static int scan(struct logfile *logfile)
{
    struct logfile_record record;
    char start[sizeof magic];
    int r = read_exactly(logfile->stream, start, sizeof start);

    if (r == -ENODATA || (r == 0 && memcmp(start, magic, sizeof magic - 1) != 0))
        return -EBADMSG;
    if (r == 0 && start[sizeof magic - 1] != magic[sizeof magic - 1])
        return -EPROTO;
    while (r == 0 && (r = record_read(logfile->stream, &record)) == 0)
        step_over(&logfile->stored, &record);
    return r;
}

/* Leaves the descriptor at the end, and the stream with nothing read ahead. */
static int cut_to_size(struct logfile *logfile)
{
    off_t size = (off_t)(sizeof magic + logfile->stored.bytes);
    int fd = fileno(logfile->stream);

    fflush(logfile->stream);
    if (lseek(fd, 0, SEEK_END) != size && (ftruncate(fd, size) < 0 || lseek(fd, 0, SEEK_END) < 0))
        return -errno;
    return 0;
}

/* Move `*place` to the next sound heading. False if there is none. */
static bool find_heading(FILE *stream, uint64_t *place)
{
    struct logfile_record record;
    int byte;

    while (seek(stream, *place) == 0) {
        while ((byte = getc(stream)) != EOF && byte != RECORD_HEADING)
            ++*place;
        if (byte == EOF && !ferror(stream))
            break;
        if (byte != EOF && ungetc(byte, stream) != EOF && record_read(stream, &record) == 0)
            return true;
        *place += byte == EOF ? SECTOR : 1;
        if (*place > size_of(stream))
            break;
    }
    return false;
}

/* Append the sound files that `damaged` has after the byte `place`. */
static int rescue(struct logfile *logfile, FILE *damaged, uint64_t place)
{
    int fd = fileno(logfile->stream), r = cut_to_size(logfile);

    while (r == 0 && find_heading(damaged, &place)) {
        struct extent amount = { 0 };
        struct logfile_record record;

        for (seek(damaged, place); record_read(damaged, &record) == 0;)
            step_over(&amount, &record);
        r = copy_records(fd, damaged, place, amount.bytes);
        logfile->stored.bytes += amount.bytes;
        logfile->stored.files += amount.files;
        place += MAX(amount.bytes, 1);
    }
    return r == 0 && fdatasync(fd) < 0 ? -errno : r;
}

static void close_stream(FILE **stream)
{
    if (*stream)
        fclose(*stream);
}

/* What a later release wrote may only look like our records. */
static int salvage(struct logfile *logfile, bool is_ours)
{
    CLEANUP(close_stream) FILE *damaged = fopen(logfile->path, "re");
    int number = damaged ? file_set_aside(logfile->path) : -errno, r;

    if (number < 0)
        return number;
    file_prune_aside(logfile->path, logfile->max_bytes);
    r = rewrite(logfile, 0, logfile->stored);
    if (r == 0 && is_ours)
        r = rescue(logfile, damaged, logfile->stored.bytes);
    return r ?: number;
}

int logfile_load(struct logfile *logfile)
{
    int r;

    logfile->stream = fopen(logfile->path, "r+e");
    if (!logfile->stream)
        return errno == ENOENT ? 0 : -errno;
    r = scan(logfile);
    return r == -ENODATA ? cut_to_size(logfile) : salvage(logfile, r != -EPROTO);
}

int logfile_append(struct logfile *logfile, const void *records, struct extent amount)
{
    int r = logfile->stream ? 0 : rewrite(logfile, 0, (struct extent){ 0 });

    r = r ?: cut_to_size(logfile);
    if (r < 0)
        return r;
    r = write_all(fileno(logfile->stream), records, (size_t)amount.bytes);
    if (r == 0 && fdatasync(fileno(logfile->stream)) < 0)
        r = -errno;
    if (r < 0) {
        cut_to_size(logfile);
        return r;
    }
    logfile->stored.bytes += amount.bytes;
    logfile->stored.files += amount.files;
    return 0;
}

int logfile_erase(struct logfile *logfile, struct extent amount)
{
    struct extent rest = { logfile->stored.bytes - amount.bytes,
                           logfile->stored.files - amount.files };

    return amount.bytes ? rewrite(logfile, amount.bytes, rest) : 0;
}

int logfile_read(struct logfile *logfile, struct extent *place, uint32_t first_file, uint64_t end,
                 struct logfile_record *record)
{
    struct logfile_record next;
    int r = place->bytes < end ? seek(logfile->stream, place->bytes) : -ENODATA;

    while (r == 0 && (r = record_read(logfile->stream, record)) == 0) {
        step_over(place, record);
        if (place->files > first_file)
            break;
    }
    while (r == 0 && record->kind == RECORD_ROWS && place->bytes < end &&
           record_read(logfile->stream, &next) == 0 && next.kind == RECORD_ROWS &&
           record->size + next.size <= RECORD_MAX) {
        memcpy(record->bytes + record->size, next.bytes, next.size);
        record->size += next.size;
        step_over(place, &next);
    }
    return r;
}
