/* Runs one of the administrator's commands at a time, with no shell, under a time limit. */
#pragma once

#include "gateway.h"

struct ecloud_runner;
/* `failure` is NULL, or how the command ended: "exited with status 3". */
typedef void ecloud_runner_handler(struct ecloud_runner *runner, const char *failure);

/* Zeroed, it is idle. */
struct ecloud_runner {
    struct ecloud_child *child;
    ecloud_runner_handler *done;
};

/* `argument`, unless NULL, follows the command's own. The runner must be idle. */
int ecloud_runner_start(struct ecloud_runner *runner, struct gateway *gateway,
                        struct text_list command, const char *argument, int64_t limit_ns,
                        ecloud_runner_handler *done);

/* End the command and all that it started. `done` is not called. */
void ecloud_runner_kill(struct ecloud_runner *runner);
