#include "io/disk.h"

#define RETRY_AFTER (100 * MSEC) /* when there is no thread or descriptor to be had */

struct disk {
    TAILQ_HEAD(, disk_job) jobs;
    struct timer retry;
};

static void start_jobs(struct disk *disk);

static void do_work(struct job *job)
{
    struct disk_job *own = CONTAINER_OF(job, struct disk_job, job);

    own->work(own);
}

static void conclude(struct disk_job *job)
{
    TAILQ_REMOVE(&job->disk->jobs, job, entry);
    job->done(job);
}

static void on_done(struct job *job)
{
    struct disk_job *own = CONTAINER_OF(job, struct disk_job, job);
    struct disk *disk = own->disk;

    conclude(own);
    start_jobs(disk);
}

static bool is_next_on_its_path(const struct disk_job *job)
{
    const struct disk_job *first = TAILQ_FIRST(&job->disk->jobs);

    while (!streq(first->path, job->path))
        first = TAILQ_NEXT(first, entry);
    return first == job;
}

static void start_jobs(struct disk *disk)
{
    struct disk_job *job;

    TAILQ_FOREACH (job, &disk->jobs, entry)
        if (!job_is_running(&job->job) && is_next_on_its_path(job) &&
            job_start(&job->job, disk->retry.loop, do_work, on_done) < 0)
            timer_start(&disk->retry, RETRY_AFTER);
}

static void on_retry(struct timer *timer)
{
    start_jobs(CONTAINER_OF(timer, struct disk, retry));
}

void disk_submit(struct disk *disk, struct disk_job *job, const char *path, disk_handler *work,
                 disk_handler *done)
{
    *job = (struct disk_job){ path, work, done, disk };
    TAILQ_INSERT_TAIL(&disk->jobs, job, entry);
    start_jobs(disk);
}

struct disk *disk_new(struct loop *loop)
{
    struct disk *disk = malloc(sizeof *disk);

    if (!disk)
        return NULL;
    TAILQ_INIT(&disk->jobs);
    timer_init(&disk->retry, loop, on_retry);
    return disk;
}

void disk_free(struct disk *disk)
{
    struct disk_job *job;

    if (!disk)
        return;
    while ((job = TAILQ_FIRST(&disk->jobs))) {
        if (job_is_running(&job->job))
            job_wait(&job->job);
        else
            job->work(job);
        conclude(job);
    }
    timer_stop(&disk->retry);
    free(disk);
}
