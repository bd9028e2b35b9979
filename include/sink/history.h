/*
 * Reading the history. The daemon answers on a socket of its own (io/questions.h), which anyone may
 * use and which changes nothing. Times are in ms since 1970; "from" and "to" may be left out.
 *
 *   {"query": "trends", "device", "channels"?, "from", "to", "step"?}   gives {"text": CSV}
 *   {"query": "events", "device"?, "from", "to"}                        gives {"events": [...]}
 *   {"query": "capture", "id"}                                          gives {"text": CSV}
 *
 * A reply is one page. It may also have:
 *
 *   "next"           the request for the following page
 *   "hourly_before"  up to this time, some of the page was kept only by the hour
 *   "note"           something that a person should know of it
 *   "error"          in place of all else; with "retry" if it will soon pass
 *
 * The gateway's own events come with those of any device.
 */
#pragma once

#include "json.h"

#define HISTORY_SOCKET_SUFFIX ".history" /* after the control socket's path */
#define HISTORY_FILE "history.db"        /* in state_dir */

enum { HISTORY_STEP_MIN_S = 60, HISTORY_STEP_MAX_S = 366 * 86400 };

/* The reply, from the file alone, for when no daemon keeps it. It blocks. NULL if no memory. */
cJSON *history_answer(const char *path, const cJSON *request);
