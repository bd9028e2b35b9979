/*
 * Work on files that may outlast the part that asked for it, so that a reload never waits for the
 * disk. Jobs on one path run in the order in which they came: a part that replaces another finds
 * its file as that one left it. Jobs on different paths do not wait for each other.
 */
#pragma once

#include "io/job.h"

struct disk;
struct disk_job;
typedef void disk_handler(struct disk_job *job);

/* Embed it in the job's data, which its `done` may free or submit again. */
struct disk_job {
    const char *path; /* must last until `done` */
    disk_handler *work, *done;

    struct disk *disk;
    struct job job;
    TAILQ_ENTRY(disk_job) entry;
};

struct disk *disk_new(struct loop *loop);
/* Waits until every job is done. */
void disk_free(struct disk *disk);

/* Run `work` aside, by the rules of io/job.h, then `done` in the loop: never within this call. */
void disk_submit(struct disk *disk, struct disk_job *job, const char *path, disk_handler *work,
                 disk_handler *done);
