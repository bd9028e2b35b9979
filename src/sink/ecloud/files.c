#include "files.h"

#include "io/file.h"

#include <dirent.h>
#include <sys/stat.h>

#define FILES_MAX 64    /* in the folder, which with max_file_kb bounds its size */
#define TRANSFERS_MAX 8 /* waiting for the disk */

/* It has all that its job needs, and so can outlast its device. */
struct ecloud_transfer {
    struct disk_job job;
    LIST_ENTRY(ecloud_transfer) entry;
    struct ecloud_files *files; /* NULL once that is closed */
    bool upload;
    struct ecloud_file file;
    char name[ECLOUD_FILE_NAME_MAX + 1];
    size_t max_size;
    char *folder, *path;

    int result;
    char *full_path; /* of a saved file */
};

static int refuse_size(const struct ecloud_files *files, const char *name,
                       struct ecloud_problem *problem)
{
    return ecloud_refuse(problem, "%s is over the limit of %zu KiB; raise max_file_kb", name,
                         files->max_size / KIB);
}

static int publish(struct ecloud_uplink *uplink, char *text, struct ecloud_problem *problem)
{
    int r = ecloud_publish(uplink, ECLOUD_TOPIC_FILE, text);

    return r < 0 ? ecloud_refuse(problem, "it cannot be sent now: %s", strerror(-r)) : 0;
}

int ecloud_file_send(struct ecloud_files *files, const struct ecloud_file *file,
                     struct ecloud_problem *problem)
{
    struct ecloud_uplink *uplink = files->uplink;

    if (file->size > files->max_size)
        return refuse_size(files, file->name, problem);
    if (publish(uplink, ecloud_encode_put(uplink->settings->id, file, ecloud_now(uplink)), problem))
        return -EBADMSG;
    files->sent++;
    log_info(uplink->name, "sent %s (%zu bytes) to the cloud", file->name, file->size);
    return 0;
}

int ecloud_file_request(struct ecloud_uplink *uplink, const struct ecloud_file *file,
                        struct ecloud_problem *problem)
{
    return publish(uplink, ecloud_encode_get(uplink->settings->id, file, ecloud_now(uplink)),
                   problem);
}

/* Only a plain file: a link could lead out of the folder, and a pipe would never end. */
static int read_file(struct ecloud_transfer *transfer)
{
    struct stat status;
    char *bytes = NULL;
    int r;

    if (lstat(transfer->path, &status) < 0)
        return -errno;
    if (!S_ISREG(status.st_mode))
        return -EMEDIUMTYPE;
    r = file_read(transfer->path, transfer->max_size, &bytes, &transfer->file.size);
    transfer->file.bytes = (uint8_t *)bytes;
    return r;
}

static int count_files(const char *path)
{
    DIR *folder = opendir(path);
    int count = 0;

    if (!folder)
        return 0;
    for (const struct dirent *entry = readdir(folder); entry; entry = readdir(folder))
        count += entry->d_name[0] != '.';
    closedir(folder);
    return count;
}

static int write_file(struct ecloud_transfer *transfer)
{
    int r = folder_make(transfer->folder, 0700);

    if (r < 0)
        return r;
    if (access(transfer->path, F_OK) < 0 && count_files(transfer->folder) >= FILES_MAX)
        return -EMLINK;
    r = file_replace(transfer->path, transfer->file.bytes, transfer->file.size);
    if (r < 0)
        return r;
    transfer->full_path = realpath(transfer->path, NULL);
    return transfer->full_path ? 0 : -errno;
}

static void work(struct disk_job *job)
{
    struct ecloud_transfer *transfer = CONTAINER_OF(job, struct ecloud_transfer, job);

    transfer->result = transfer->upload ? read_file(transfer) : write_file(transfer);
}

static int explain(const struct ecloud_files *files, const struct ecloud_transfer *transfer,
                   struct ecloud_problem *problem)
{
    switch (transfer->result) {
    case -EFBIG:
        return refuse_size(files, transfer->path, problem);
    case -EMEDIUMTYPE:
        return ecloud_refuse(problem, "%s is not a plain file", transfer->path);
    case -EMLINK:
        return ecloud_refuse(problem, "%s has its %d files; remove some", files->folder, FILES_MAX);
    default:
        return ecloud_refuse(problem, "cannot %s %s: %s", transfer->upload ? "read" : "write",
                             transfer->path, strerror(-transfer->result));
    }
}

static void conclude(struct ecloud_files *files, const struct ecloud_transfer *transfer)
{
    struct ecloud_uplink *uplink = files->uplink;
    struct ecloud_problem news;
    int r = transfer->result < 0 ? explain(files, transfer, &news) : 0;

    if (r == 0 && transfer->upload)
        r = ecloud_file_send(files, &transfer->file, &news);
    if (!transfer->upload)
        ecloud_answer(uplink, "File", r == 0);
    if (r < 0) {
        files->failed++;
        log_warning(uplink->name, "a file transfer failed: %s", news.text);
        ecloud_conclude(uplink, transfer->upload ? AWAIT_PUT : AWAIT_GET, false, news.text);
    } else if (!transfer->upload) {
        files->received++;
        snprintf(news.text, sizeof news.text, "saved %s (%zu bytes)", transfer->path,
                 transfer->file.size);
        log_notice(uplink->name, "%s", news.text);
        if (streq(transfer->name, uplink->outcome.file))
            ecloud_conclude(uplink, AWAIT_GET, true, news.text);
        files->on_saved(files, &transfer->file, transfer->full_path);
    }
}

static void free_transfer(struct ecloud_transfer *transfer)
{
    free(transfer->file.bytes);
    free(transfer->folder);
    free(transfer->path);
    free(transfer->full_path);
    free(transfer);
}

static void done(struct disk_job *job)
{
    struct ecloud_transfer *transfer = CONTAINER_OF(job, struct ecloud_transfer, job);

    if (transfer->files) {
        LIST_REMOVE(transfer, entry);
        transfer->files->waiting--;
        conclude(transfer->files, transfer);
    } else if (transfer->result < 0) {
        log_errno(transfer->result, "ecloud", "the transfer of %s failed", transfer->path);
    }
    free_transfer(transfer);
}

static struct ecloud_transfer *new_transfer(struct ecloud_files *files, const char *base_name)
{
    struct ecloud_transfer *transfer = malloc(sizeof *transfer);

    if (!transfer)
        return NULL;
    *transfer = (struct ecloud_transfer){ .files = files,
                                          .max_size = files->max_size,
                                          .folder = strdup(files->folder),
                                          .path = text_new("%s/%s", files->folder, base_name) };
    if (transfer->folder && transfer->path)
        return transfer;
    free_transfer(transfer);
    return NULL;
}

int ecloud_file_queue(struct ecloud_files *files, struct ecloud_file *file, bool upload,
                      struct ecloud_problem *problem)
{
    const char *base_name = ecloud_file_base_name(file->name);
    struct ecloud_transfer *transfer;

    assert(base_name);
    if (file->size > files->max_size)
        return refuse_size(files, file->name, problem);
    if (files->waiting >= TRANSFERS_MAX)
        return ecloud_refuse(problem, "%d files are waiting for the disk already", files->waiting);
    transfer = new_transfer(files, base_name);
    if (!transfer)
        return ecloud_refuse(problem, "there is no memory for the file");
    transfer->upload = upload;
    transfer->file = *file;
    file->bytes = NULL;
    snprintf(transfer->name, sizeof transfer->name, "%s", file->name);
    transfer->file.name = transfer->name;
    LIST_INSERT_HEAD(&files->transfers, transfer, entry);
    files->waiting++;
    disk_submit(files->uplink->gateway->disk, &transfer->job, transfer->folder, work, done);
    return 0;
}

int ecloud_files_open(struct ecloud_files *files)
{
    LIST_INIT(&files->transfers);
    files->max_size = (size_t)files->uplink->output->max_file_kb * KIB;
    files->folder = text_new("%s/ecloud-files", files->uplink->gateway->state_dir);
    return files->folder ? 0 : -ENOMEM;
}

void ecloud_files_close(struct ecloud_files *files)
{
    struct ecloud_transfer *transfer;

    LIST_FOREACH (transfer, &files->transfers, entry)
        transfer->files = NULL;
    free(files->folder);
}
