/* Files between the cloud and one folder of state_dir. The disk is touched only in a job. */
#pragma once

#include "uplink.h"

struct ecloud_files {
    struct ecloud_uplink *uplink;
    /* `path` is absolute, so that no program can take it for an option. */
    void (*on_saved)(struct ecloud_files *files, const struct ecloud_file *file, const char *path);

    char *folder;
    size_t max_size;
    LIST_HEAD(, ecloud_transfer) transfers;
    int waiting;
    uint64_t sent, received, failed;
};

int ecloud_files_open(struct ecloud_files *files);
/* Downloads that wait for the disk are still saved, but the cloud gets no answer. */
void ecloud_files_close(struct ecloud_files *files);

/* FPut of the file's bytes, and FGet of its name. */
int ecloud_file_send(struct ecloud_files *files, const struct ecloud_file *file,
                     struct ecloud_problem *problem);
int ecloud_file_request(struct ecloud_uplink *uplink, const struct ecloud_file *file,
                        struct ecloud_problem *problem);
/* Upload the folder's file of that name; or take over the bytes, save them and answer the cloud. */
int ecloud_file_queue(struct ecloud_files *files, struct ecloud_file *file, bool upload,
                      struct ecloud_problem *problem);
