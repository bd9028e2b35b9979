/* Setting up and taking down a struct gateway, for the daemon and for commands alike. */
#pragma once

#include "gateway.h"

#include <signal.h>

/*
 * Make the loop, hub, links, spool and store of a gateway whose other members are set. Logs its
 * failure; close it all the same.
 */
int gateway_open(struct gateway *gateway, uint64_t identity, uint64_t spool_bytes);

/* Wait for closed links to finish, write what is unacknowledged, and free everything. */
void gateway_close(struct gateway *gateway);

/* Hold back SIGINT, SIGTERM and SIGHUP until there is a loop to take them. */
sigset_t signals_block(void);
/* Deliver them through the loop. The handler calls signals_take. */
int signals_start(struct watch *watch, struct loop *loop, watch_handler *handler);
int signals_take(struct watch *watch);
void signals_stop(struct watch *watch);
