/*
 * Calls that Linux offers only in blocking form (disk writes and syncs, name look-ups) run as
 * jobs, each on a thread that lives only as long as the call. A job's `work` may touch nothing
 * that the loop uses meanwhile, and must not log.
 */
#pragma once

#include "io/loop.h"

#include <pthread.h>

struct job;
typedef void job_handler(struct job *job);

/* Embed it in the job's data. Zeroed, it is idle. */
struct job {
    job_handler *work, *done;
    pthread_t thread;
    struct watch finished;
};

/* Run `work` aside, then `done` in the loop; `done` may free or restart the job. */
int job_start(struct job *job, struct loop *loop, job_handler *work, job_handler *done);

/* The same, but with no thread to be had it does both at once: a pause is better than a loss. */
void job_run(struct job *job, struct loop *loop, job_handler *work, job_handler *done);

bool job_is_running(const struct job *job);

/* Block until a running job's `work` is over, and do not call its `done`. */
void job_wait(struct job *job);

/* Block until the job, and any that its `done` starts, is over. Not for a job that frees itself. */
void job_finish(struct job *job);
