/* Files between the cloud and one folder of state_dir. The disk is touched only in a job. */
#include "io/file.h"
#include "node.h"

#include <dirent.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>

#define FOLDER "ecloud-files"
#define FILES_MAX 64    /* in the folder, which with max_file_kb bounds its size */
#define TRANSFERS_MAX 8 /* waiting for the disk */

struct ecloud_transfer {
    STAILQ_ENTRY(ecloud_transfer) entry;
    bool upload;
    struct ecloud_file file;
    char name[ECLOUD_FILE_NAME_MAX + 1];
    char *path;
    size_t limit;
    int result;
};

static size_t size_limit(const struct ecloud_node *node)
{
    return (size_t)node->output->max_file_kb * KIB;
}

static int refuse_size(const struct ecloud_node *node, const char *name,
                       struct ecloud_problem *problem)
{
    return ecloud_refuse(problem, "%s is over the limit of %d KiB; raise max_file_kb", name,
                         node->output->max_file_kb);
}

static int publish(struct ecloud_node *node, char *text, struct ecloud_problem *problem)
{
    int r = ecloud_publish(node, ECLOUD_TOPIC_FILE, text);

    return r < 0 ? ecloud_refuse(problem, "it cannot be sent now: %s", strerror(-r)) : 0;
}

int ecloud_file_send(struct ecloud_node *node, const struct ecloud_file *file,
                     struct ecloud_problem *problem)
{
    if (file->size > size_limit(node))
        return refuse_size(node, file->name, problem);
    if (publish(node, ecloud_encode_put(node->settings->id, file, ecloud_now(node)), problem) < 0)
        return -EBADMSG;
    node->counts.files_sent++;
    log_info(node->name, "sent %s (%zu bytes) to the cloud", file->name, file->size);
    return 0;
}

int ecloud_file_request(struct ecloud_node *node, const struct ecloud_file *file,
                        struct ecloud_problem *problem)
{
    return publish(node, ecloud_encode_get(node->settings->id, file, ecloud_now(node)), problem);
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
    r = file_read(transfer->path, transfer->limit, &bytes, &transfer->file.size);
    transfer->file.bytes = (uint8_t *)bytes;
    return r;
}

static int count_files(const char *path)
{
    DIR *folder = opendir(path);
    int count = 0;

    if (!folder)
        return 0;
    for (const struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.';
    closedir(folder);
    return count;
}

static int write_file(const struct ecloud_transfer *transfer)
{
    AUTO_FREE char *copy = strdup(transfer->path);
    const char *folder = copy ? dirname(copy) : NULL;
    int r = folder ? folder_make(folder, 0700) : -ENOMEM;

    if (r < 0)
        return r;
    if (access(transfer->path, F_OK) < 0 && count_files(folder) >= FILES_MAX)
        return -EMLINK;
    return file_replace(transfer->path, transfer->file.bytes, transfer->file.size);
}

/* The loop appends to the queue meanwhile, but leaves its head alone. */
static void work(struct job *job)
{
    struct ecloud_transfer *transfer =
        STAILQ_FIRST(&CONTAINER_OF(job, struct ecloud_node, disk)->transfers);

    transfer->result = transfer->upload ? read_file(transfer) : write_file(transfer);
}

static int explain(const struct ecloud_node *node, const struct ecloud_transfer *transfer,
                   struct ecloud_problem *problem)
{
    switch (transfer->result) {
    case 0:
        return 0;
    case -EFBIG:
        return refuse_size(node, transfer->path, problem);
    case -EMEDIUMTYPE:
        return ecloud_refuse(problem, "%s is not a plain file", transfer->path);
    case -EMLINK:
        return ecloud_refuse(problem, "%s/" FOLDER " has its %d files; remove some",
                             node->gateway->state_dir, FILES_MAX);
    default:
        return ecloud_refuse(problem, "cannot %s %s: %s", transfer->upload ? "read" : "write",
                             transfer->path, strerror(-transfer->result));
    }
}

static void conclude_download(struct ecloud_node *node, const struct ecloud_transfer *transfer)
{
    struct ecloud_problem outcome;

    snprintf(outcome.text, sizeof outcome.text, "saved %s (%zu bytes)", transfer->path,
             transfer->file.size);
    log_notice(node->name, "%s", outcome.text);
    node->counts.files_received++;
    ecloud_answer(node, "File", true);
    if (streq(transfer->name, node->errand.file))
        ecloud_errand_end(node, ERRAND_GET, true, outcome.text);
    ecloud_restore_continue(node, &transfer->file, transfer->path);
}

static void conclude(struct ecloud_node *node, const struct ecloud_transfer *transfer)
{
    struct ecloud_problem problem;
    int r = explain(node, transfer, &problem);

    if (r == 0 && transfer->upload)
        r = ecloud_file_send(node, &transfer->file, &problem);
    else if (r == 0)
        conclude_download(node, transfer);
    if (r == 0)
        return;
    node->counts.refused++;
    log_warning(node->name, "a file transfer failed: %s", problem.text);
    if (!transfer->upload)
        ecloud_answer(node, "File", false);
    ecloud_errand_end(node, transfer->upload ? ERRAND_PUT : ERRAND_GET, false, problem.text);
}

static void start_next(struct ecloud_node *node);

static void done(struct job *job)
{
    struct ecloud_node *node = CONTAINER_OF(job, struct ecloud_node, disk);
    struct ecloud_transfer *transfer = STAILQ_FIRST(&node->transfers);

    STAILQ_REMOVE_HEAD(&node->transfers, entry);
    conclude(node, transfer);
    free(transfer->file.bytes);
    free(transfer->path);
    free(transfer);
    start_next(node);
}

static void start_next(struct ecloud_node *node)
{
    struct ecloud_transfer *transfer = STAILQ_FIRST(&node->transfers);
    int r;

    if (!transfer || job_is_running(&node->disk))
        return;
    r = job_start(&node->disk, node->gateway->loop, work, done);
    if (r < 0) {
        transfer->result = r;
        done(&node->disk);
    }
}

/* On success, the file's bytes belong to the transfer. */
static int enqueue(struct ecloud_node *node, const struct ecloud_file *file, bool upload,
                   struct ecloud_problem *problem)
{
    AUTO_FREE char *path =
        text_new("%s/" FOLDER "/%s", node->gateway->state_dir, ecloud_file_base_name(file->name));
    struct ecloud_transfer *transfer;
    int waiting = 0;

    STAILQ_FOREACH(transfer, &node->transfers, entry)
    waiting++;
    if (waiting >= TRANSFERS_MAX)
        return ecloud_refuse(problem, "%d files are waiting for the disk already", waiting);
    transfer = path ? malloc(sizeof *transfer) : NULL;
    if (!transfer)
        return ecloud_refuse(problem, "there is no memory for the file");
    *transfer = (struct ecloud_transfer){
        .upload = upload,
        .file = *file,
        .path = TAKE(path),
        .limit = size_limit(node),
    };
    snprintf(transfer->name, sizeof transfer->name, "%s", file->name);
    transfer->file.name = transfer->name;
    STAILQ_INSERT_TAIL(&node->transfers, transfer, entry);
    start_next(node);
    return 0;
}

int ecloud_file_upload(struct ecloud_node *node, const struct ecloud_file *file,
                       struct ecloud_problem *problem)
{
    return enqueue(node, file, true, problem);
}

int ecloud_file_keep(struct ecloud_node *node, struct ecloud_file *file,
                     struct ecloud_problem *problem)
{
    int r = file->size > size_limit(node) ? refuse_size(node, file->name, problem)
                                          : enqueue(node, file, false, problem);

    if (r == 0)
        file->bytes = NULL;
    return r;
}
