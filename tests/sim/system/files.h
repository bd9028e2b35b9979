/*
 * The disk. The daemon has real files in the current folder, which stand for the kernel's cache.
 * Beside them is kept what the medium holds, and what is on its way there.
 */
#pragma once

#include "world.h"

/* The time that the daemon has to find that the disk works again. */
#define DISK_RECOVERY_TIME (3 * SEC)

#define STATE_DIR "disk"
#define CONTROL_SOCKET "./control"

struct disk_use {
    uint64_t spool_writes, other_writes; /* of the second, each creation of a file counts once */
    int64_t spool_bytes;
};

/* `wait` blocks the caller until then. */
void files_open(void (*wait)(int64_t until_ns));
void files_forget(int fd);
struct disk_use files_use(void);

void files_slow_down(int64_t sync_ns, int64_t until_ns);
/* Something else takes all but so many bytes. */
void files_fill(int64_t free_bytes, int64_t until_ns);
/* The end of the latest trouble, which may be yet to come, and when the disk last was full. */
int64_t files_troubled_until(void);
int64_t files_full_until(void);
/* The start of that trouble, or of an earlier one that it followed closely. */
int64_t files_troubled_since(void);

/* Leave the files as a power cut does: of what was not synced, any sectors are missing. */
void files_lose_power(void);
