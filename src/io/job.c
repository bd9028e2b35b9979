#include "io/job.h"

#include <signal.h>
#include <sys/eventfd.h>

static void *run(void *argument)
{
    struct job *job = argument;

    job->work(job);
    eventfd_write(job->finished.fd, 1);
    return NULL;
}

static void stop_watching(struct job *job)
{
    watch_stop(&job->finished);
    close_fd(&job->finished.fd);
}

void job_wait(struct job *job)
{
    pthread_join(job->thread, NULL);
    stop_watching(job);
}

static void on_finished(struct watch *watch, uint32_t events)
{
    struct job *job = CONTAINER_OF(watch, struct job, finished);

    job_wait(job);
    job->done(job);
}

/* Signals are the loop's business, so the thread starts with all of them blocked. */
static int spawn(struct job *job)
{
    pthread_attr_t attributes;
    sigset_t all;
    int r;

    sigfillset(&all);
    sigdelset(&all, SIGSEGV); /* blocked, it would hide a sanitizer's report */
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 512 * KIB);
    r = pthread_attr_setsigmask_np(&attributes, &all);
    if (r == 0)
        r = pthread_create(&job->thread, &attributes, run, job);
    pthread_attr_destroy(&attributes);
    return -r;
}

int job_start(struct job *job, struct loop *loop, job_handler *work, job_handler *done)
{
    AUTO_CLOSE int fd = eventfd(0, EFD_CLOEXEC);
    int r;

    assert(!job_is_running(job));
    if (fd < 0)
        return -errno;
    r = watch_start(&job->finished, loop, fd, EPOLLIN, on_finished);
    if (r < 0)
        return r;
    take_fd(&fd);
    job->work = work;
    job->done = done;
    r = spawn(job);
    if (r < 0)
        stop_watching(job);
    return r;
}

void job_run(struct job *job, struct loop *loop, job_handler *work, job_handler *done)
{
    if (job_start(job, loop, work, done) == 0)
        return;
    work(job);
    done(job);
}

bool job_is_running(const struct job *job)
{
    return job->finished.loop != NULL;
}

void job_finish(struct job *job)
{
    while (job_is_running(job))
        on_finished(&job->finished, EPOLLIN);
}
