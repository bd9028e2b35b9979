/* The gateway's computer, and its service manager. */
#pragma once

#include "world.h"

#include <cJSON.h>

#define CONFIG_FILE "sensorgw.conf"

enum death { DEATH_STOP, DEATH_KILL, DEATH_POWER };

struct host_handlers {
    void (*logged)(const char *line);
    /* `heap_bytes` is what the daemon has allocated. */
    void (*status)(const cJSON *status, size_t heap_bytes);
    void (*died)(enum death death);
};

/* It opens the rest of this folder too. */
void host_open(const struct host_handlers *handlers);
/* Start the daemon again after each death, until the world ends. */
void host_run(void);

/* The daemon stays away for so long. Returns false if it is away already. */
bool host_end_daemon(enum death death, int64_t away_ns);
void host_reload(void);
/* When the daemon said that it was ready. NEVER while it is away, or has been told to stop. */
int64_t host_serving_since(void);
bool host_has_power(void);
