/* The daemon's job threads, as coroutines that run while its loop sleeps. */
#pragma once

#include "world.h"

#include <pthread.h>

/* When the next one wakes, or NEVER. */
int64_t threads_due(void);
/* Run each that is due, until it sleeps or ends. */
void threads_run(void);
/* Free it if it has ended. */
bool threads_reap(pthread_t thread);

/* Returns false at once if the caller is the loop, and no job. */
bool threads_sleep(int64_t until_ns);
