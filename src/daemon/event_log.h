/* Gives each event its line in the log, with fields by which the journal can be searched. */
#pragma once

#include "model/event.h"

/* event_listener_stop ends it. */
void event_log_start(struct event_listener *listener, struct hub *hub);
