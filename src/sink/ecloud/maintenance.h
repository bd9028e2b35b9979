/*
 * Backup, restore and firmware. A backup is the configuration file, without secrets, and then one
 * comment line with what the cloud has changed since. The daemon never writes its configuration or
 * its program, so restore and firmware are left to the administrator's commands.
 */
#pragma once

#include "files.h"
#include "registrar.h"
#include "runner.h"

/* The one command that runs for all devices. It outlasts any that a reload replaces. */
struct ecloud_installer {
    struct ecloud_runner runner;
    bool restoring; /* or else it is firmware */
    char id[ECLOUD_ID_MAX + 1];
    struct ecloud_maintenance *client; /* of the device with that id, while there is one */
    cJSON *changes;                    /* the remote ones in the backup that is being restored */
    uint64_t file_hash;                /* of the configuration in it */
    struct timer reload_wait;
    int64_t reload_by_ns;
    bool has_answered;
};

void ecloud_installer_stop(struct ecloud_installer *installer);

struct ecloud_maintenance {
    struct ecloud_uplink *uplink;
    struct ecloud_registrar *registrar;
    struct ecloud_files *files;
    struct ecloud_installer *installer;

    char backup_name[ECLOUD_ID_MAX + 16];
    struct timer backup_wait;
    uint64_t failed;
};

void ecloud_maintenance_start(struct ecloud_maintenance *self);
void ecloud_maintenance_stop(struct ecloud_maintenance *self);

int ecloud_backup(struct ecloud_maintenance *self, struct ecloud_problem *problem);
int ecloud_upgrade(struct ecloud_maintenance *self, const char *url,
                   struct ecloud_problem *problem);
int ecloud_restore(struct ecloud_maintenance *self, struct ecloud_problem *problem);
/* A download is on disk. If it is the backup that a restore waits for, go on with that. */
void ecloud_restore_continue(struct ecloud_maintenance *self, const struct ecloud_file *file,
                             const char *path);
/* If a restore is waiting for its backup, it has failed. */
void ecloud_restore_abandon(struct ecloud_maintenance *self, const char *reason);
