#include "files.h"

#include "kernel.h"

#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <sys/statvfs.h>

#define DISK_SIZE (4000 * (int64_t)MIB)

enum { SECTOR = 512, NAMES_MAX = 256, FDS_MAX = 256, NAME_SIZE = 128 };

/* A write, or with no data a new size. */
struct unsynced {
    STAILQ_ENTRY(unsynced) entry;
    size_t offset, size;
    uint8_t data[];
};

struct inode {
    struct bytes on_medium;
    STAILQ_HEAD(, unsynced) unsynced;
    size_t size;
    int holders;
    bool is_spool;
};

/* A folder's entry reaches the medium only when the folder is synced. */
struct file_name {
    char path[NAME_SIZE];
    struct inode *cached, *on_medium;
};

static struct files {
    void (*wait)(int64_t until_ns);
    char root[PATH_MAX];
    struct file_name names[NAMES_MAX];
    size_t name_count;
    struct disk_use use;
    int64_t usual_sync_ns, slow_sync_ns, slow_until_ns;
    int64_t full_at_bytes, full_until_ns, troubled_since_ns;
} * files;

/* These end with the daemon's process, and hold nothing that the world would miss. */
static struct open_file {
    struct inode *inode;
    char folder[NAME_SIZE];
} open_files[FDS_MAX];

void files_open(void (*wait)(int64_t until_ns))
{
    files = NEW(struct files);
    files->wait = wait;
    files->usual_sync_ns = around(MSEC, 30 * MSEC);
    if (!getcwd(files->root, sizeof files->root))
        abort();
}

/* The model */

static void clear_unsynced(struct inode *inode)
{
    for (struct unsynced *change; (change = STAILQ_FIRST(&inode->unsynced)); world_free(change))
        STAILQ_REMOVE_HEAD(&inode->unsynced, entry);
}

static void point(struct inode **holder, struct inode *inode)
{
    struct inode *old = *holder;

    *holder = inode;
    if (inode)
        inode->holders++;
    if (!old || --old->holders > 0)
        return;
    clear_unsynced(old);
    bytes_free(&old->on_medium);
    world_free(old);
}

/* The path from the current folder if it is on the disk, and otherwise NULL. */
static const char *on_disk(const char *path)
{
    size_t root_size = files ? strlen(files->root) : 0;

    if (root_size && strncmp(path, files->root, root_size) == 0 && path[root_size] == '/')
        path += root_size + 1;
    return files && strncmp(path, STATE_DIR, strlen(STATE_DIR)) == 0 ? path : NULL;
}

static struct file_name *name_of(const char *path)
{
    struct file_name *name;

    for (name = files->names; name < files->names + files->name_count; name++)
        if (streq(name->path, path))
            return name;
    assert(files->name_count < NAMES_MAX && strlen(path) < NAME_SIZE);
    files->name_count++;
    snprintf(name->path, sizeof name->path, "%s", path);
    return name;
}

static int64_t used_bytes(bool by_spool)
{
    int64_t used = 0;

    for (size_t i = 0; i < files->name_count; i++)
        if (files->names[i].cached && (!by_spool || files->names[i].cached->is_spool))
            used += (int64_t)files->names[i].cached->size;
    return used;
}

static int64_t free_bytes(void)
{
    return MAX(
        (now() < files->full_until_ns ? files->full_at_bytes : DISK_SIZE) - used_bytes(false), 0);
}

static void note_change(struct inode *inode, size_t offset, const void *data, size_t size)
{
    struct unsynced *change = world_alloc(sizeof *change + size);

    change->offset = offset;
    change->size = size;
    if (size > 0)
        memcpy(change->data, data, size);
    STAILQ_INSERT_TAIL(&inode->unsynced, change, entry);
    inode->size = size > 0 ? MAX(inode->size, offset + size) : offset;
    files->use.spool_writes += inode->is_spool;
}

static void grow(struct bytes *bytes, size_t size)
{
    size_t more = size - MIN(size, bytes->size);

    memset(bytes_extend(bytes, more), 0, more);
}

static void settle(struct inode *inode, int percent_kept)
{
    struct bytes *medium = &inode->on_medium;
    const struct unsynced *change;

    STAILQ_FOREACH (change, &inode->unsynced, entry) {
        if (change->size == 0 && (percent_kept == 100 || chance(percent_kept))) {
            grow(medium, change->offset);
            medium->size = change->offset;
        }
        for (size_t at = change->offset, end = at + change->size, next; at < end; at = next) {
            next = percent_kept == 100 ? end : MIN((at / SECTOR + 1) * SECTOR, end);
            if (percent_kept < 100 && !chance(percent_kept))
                continue;
            grow(medium, next);
            memcpy(medium->data + at, change->data + (at - change->offset), next - at);
        }
    }
    clear_unsynced(inode);
}

static void settle_folder(const char *folder)
{
    size_t size = strlen(folder);

    for (struct file_name *name = files->names; name < files->names + files->name_count; name++)
        if (strrchr(name->path, '/') == name->path + size && !strncmp(name->path, folder, size))
            point(&name->on_medium, name->cached);
}

static void restore(struct file_name *name)
{
    struct inode *inode = name->cached;
    int fd;

    syscall(SYS_unlinkat, AT_FDCWD, name->path, 0);
    if (!inode)
        return;
    settle(inode, ONE_OF(0, 50, 95, 100));
    inode->size = inode->on_medium.size;
    fd = (int)syscall(SYS_openat, AT_FDCWD, name->path, O_WRONLY | O_CREAT, 0600);
    if (syscall(SYS_write, fd, inode->on_medium.data, inode->size) != (long)inode->size)
        abort();
    syscall(SYS_close, fd);
}

void files_lose_power(void)
{
    bool keeps_names = chance(50);

    for (struct file_name *name = files->names; name < files->names + files->name_count; name++) {
        if (keeps_names)
            point(&name->on_medium, name->cached);
        point(&name->cached, name->on_medium);
        restore(name);
    }
}

struct disk_use files_use(void)
{
    files->use.spool_bytes = used_bytes(true);
    return files->use;
}

static void note_trouble(void)
{
    if (now() > files_troubled_until() + DISK_RECOVERY_TIME)
        files->troubled_since_ns = now();
}

int64_t files_troubled_since(void)
{
    return files->troubled_since_ns;
}

void files_slow_down(int64_t sync_ns, int64_t until_ns)
{
    note_trouble();
    files->slow_sync_ns = sync_ns;
    files->slow_until_ns = MAX(files->slow_until_ns, until_ns);
}

void files_fill(int64_t free_bytes, int64_t until_ns)
{
    note_trouble();
    files->full_at_bytes = used_bytes(false) + free_bytes;
    files->full_until_ns = MAX(files->full_until_ns, until_ns);
}

int64_t files_troubled_until(void)
{
    return MAX(files->slow_until_ns, files->full_until_ns);
}

int64_t files_full_until(void)
{
    return files->full_until_ns;
}

/* The system calls */

static struct inode *inode_of(int fd)
{
    return fd >= 0 && fd < FDS_MAX ? open_files[fd].inode : NULL;
}

void files_forget(int fd)
{
    if (fd < 0 || fd >= FDS_MAX)
        return;
    point(&open_files[fd].inode, NULL);
    open_files[fd].folder[0] = '\0';
}

static void note_opened(struct open_file *file, const char *path, int flags)
{
    struct file_name *name = name_of(path);

    if (!name->cached && !(flags & O_CREAT)) {
        snprintf(file->folder, sizeof file->folder, "%s", path);
        return;
    }
    if (!name->cached) {
        point(&name->cached, NEW(struct inode));
        STAILQ_INIT(&name->cached->unsynced);
        name->cached->is_spool = strstr(path, "/spool.db");
        files->use.other_writes += !name->cached->is_spool;
    }
    point(&file->inode, name->cached);
    if (flags & O_TRUNC)
        note_change(file->inode, 0, NULL, 0);
}

int open(const char *path, int flags, ...)
{
    va_list arguments;
    int fd;

    va_start(arguments, flags);
    fd = (int)syscall(SYS_openat, AT_FDCWD, path, flags, va_arg(arguments, mode_t));
    va_end(arguments);
    if (fd >= FDS_MAX)
        broken("isolation", "the daemon has %d files open", fd);
    else if (fd >= 0 && on_disk(path))
        note_opened(&open_files[fd], on_disk(path), flags);
    return fd;
}

static bool accept_write(int fd, const void *data, size_t size, off_t offset)
{
    struct inode *inode = inode_of(fd);
    int64_t growth = offset + (int64_t)size - (int64_t)inode->size;

    if (growth > 0 && now() < files->full_until_ns && growth > free_bytes())
        return false;
    if (size > 0)
        note_change(inode, (size_t)offset, data, size);
    return true;
}

ssize_t pwrite(int fd, const void *data, size_t size, off_t offset)
{
    if (inode_of(fd) && !accept_write(fd, data, size, offset))
        return fail_with(ENOSPC);
    return syscall(SYS_pwrite64, fd, data, size, offset);
}

ssize_t write(int fd, const void *data, size_t size)
{
    if (inode_of(fd) && !accept_write(fd, data, size, lseek(fd, 0, SEEK_CUR)))
        return fail_with(ENOSPC);
    return syscall(SYS_write, fd, data, size);
}

int ftruncate(int fd, off_t size)
{
    if (inode_of(fd))
        note_change(inode_of(fd), (size_t)size, NULL, 0);
    return (int)syscall(SYS_ftruncate, fd, size);
}

int fsync(int fd)
{
    bool is_slow = now() < files->slow_until_ns;
    int64_t most_ns = is_slow ? files->slow_sync_ns : files->usual_sync_ns;
    int64_t done_ns = now() + between(most_ns / 4, most_ns);

    files->wait(is_slow ? MIN(done_ns, files->slow_until_ns) : done_ns);
    if (inode_of(fd))
        settle(inode_of(fd), 100);
    else
        settle_folder(open_files[fd].folder);
    return 0;
}

int fdatasync(int fd)
{
    return fsync(fd);
}

int unlink(const char *path)
{
    if (on_disk(path))
        point(&name_of(on_disk(path))->cached, NULL);
    return (int)syscall(SYS_unlinkat, AT_FDCWD, path, 0);
}

int rename(const char *from, const char *to)
{
    int r = renameat(AT_FDCWD, from, AT_FDCWD, to);

    if (r == 0 && on_disk(from)) {
        point(&name_of(on_disk(to))->cached, name_of(on_disk(from))->cached);
        point(&name_of(on_disk(from))->cached, NULL);
    }
    return r;
}

int statvfs(const char *path, struct statvfs *disk)
{
    *disk = (struct statvfs){ .f_frsize = SECTOR,
                              .f_blocks = DISK_SIZE / SECTOR,
                              .f_bavail = (fsblkcnt_t)free_bytes() / SECTOR };
    return 0;
}
