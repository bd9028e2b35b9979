#include "files.h"

#include "io/file.h"

#include <dirent.h>
#include <sys/stat.h>

#define FILES_MAX 64    /* in the folder, which with max_file_kb bounds its size */
#define TRANSFERS_MAX 8 /* waiting for the disk */

struct ecloud_transfer {
    STAILQ_ENTRY(ecloud_transfer) entry;
    bool upload;
    struct ecloud_file file;
    char name[ECLOUD_FILE_NAME_MAX + 1];
    int result;
    char path[];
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
static int read_file(struct ecloud_transfer *transfer, size_t max_size)
{
    struct stat status;
    char *bytes = NULL;
    int r;

    if (lstat(transfer->path, &status) < 0)
        return -errno;
    if (!S_ISREG(status.st_mode))
        return -EMEDIUMTYPE;
    r = file_read(transfer->path, max_size, &bytes, &transfer->file.size);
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

static int write_file(const struct ecloud_transfer *transfer, const char *folder)
{
    int r = folder_make(folder, 0700);

    if (r < 0)
        return r;
    if (access(transfer->path, F_OK) < 0 && count_files(folder) >= FILES_MAX)
        return -EMLINK;
    return file_replace(transfer->path, transfer->file.bytes, transfer->file.size);
}

/* The loop appends to the queue meanwhile, but leaves its head, the folder and the limit alone. */
static void work(struct job *job)
{
    const struct ecloud_files *files = CONTAINER_OF(job, struct ecloud_files, disk);
    struct ecloud_transfer *transfer = STAILQ_FIRST(&files->transfers);

    transfer->result = transfer->upload ? read_file(transfer, files->max_size)
                                        : write_file(transfer, files->folder);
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
        files->on_saved(files, &transfer->file, transfer->path);
    }
}

static void start_next(struct ecloud_files *files);

static void done(struct job *job)
{
    struct ecloud_files *files = CONTAINER_OF(job, struct ecloud_files, disk);
    struct ecloud_transfer *transfer = STAILQ_FIRST(&files->transfers);

    STAILQ_REMOVE_HEAD(&files->transfers, entry);
    files->waiting--;
    conclude(files, transfer);
    free(transfer->file.bytes);
    free(transfer);
    start_next(files);
}

static void start_next(struct ecloud_files *files)
{
    struct ecloud_transfer *transfer = STAILQ_FIRST(&files->transfers);
    int r;

    if (!transfer || job_is_running(&files->disk))
        return;
    r = job_start(&files->disk, files->uplink->gateway->loop, work, done);
    if (r < 0) {
        transfer->result = r;
        done(&files->disk);
    }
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
    transfer = malloc(sizeof *transfer + strlen(files->folder) + strlen(base_name) + sizeof "/");
    if (!transfer)
        return ecloud_refuse(problem, "there is no memory for the file");
    *transfer = (struct ecloud_transfer){ .upload = upload, .file = *file };
    sprintf(transfer->path, "%s/%s", files->folder, base_name);
    file->bytes = NULL;
    snprintf(transfer->name, sizeof transfer->name, "%s", file->name);
    transfer->file.name = transfer->name;
    STAILQ_INSERT_TAIL(&files->transfers, transfer, entry);
    files->waiting++;
    start_next(files);
    return 0;
}

int ecloud_files_open(struct ecloud_files *files)
{
    STAILQ_INIT(&files->transfers);
    files->max_size = (size_t)files->uplink->output->max_file_kb * KIB;
    files->folder = text_new("%s/ecloud-files", files->uplink->gateway->state_dir);
    return files->folder ? 0 : -ENOMEM;
}

void ecloud_files_close(struct ecloud_files *files)
{
    job_finish(&files->disk);
    assert(files->waiting == 0);
    free(files->folder);
}
