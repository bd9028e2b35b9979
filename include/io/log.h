/*
 * Logging: to the journal under systemd, else to stderr. `subject` names the device, broker or
 * output concerned, or is NULL. It leads the line and fills the field SENSORGW_SUBJECT.
 *
 * Control characters are replaced, so a peer's text may be logged as it is. Repeats are limited
 * here, for each subject: one text to 3 lines and one call to 30 lines in 10 minutes.
 */
#pragma once

#include "base.h"

#include <syslog.h>

/* Until this is called, warnings and errors go to stderr with no limit, as a command wants. */
void log_open_daemon(void);

/*
 * A non-zero `error` (an errno of either sign) adds ": " and its text, and is returned negative. A
 * negative `line` lifts the limit.
 */
int log_line(int priority, int error, const char *file, int line, const char *subject,
             const char *format, ...) PRINTF_LIKE(6, 7);

enum { LOG_FIELDS_MAX = 12 };

/* As log_line, with more fields for the journal: each is "NAME=value", and NULL ends them. */
void log_with_fields(int priority, const char *file, int line, const char *subject,
                     const char *text, const char *const *fields);

#define log_at(priority, error, ...) log_line(priority, error, __FILE__, __LINE__, __VA_ARGS__)

/* With no limit, for answers to what the administrator did. */
#define log_always(priority, ...) \
    ((void)log_line(priority, 0, __FILE__, -__LINE__, NULL, __VA_ARGS__))

#define log_errno(error, ...) log_at(LOG_ERR, error, __VA_ARGS__)
#define log_error(...) ((void)log_at(LOG_ERR, 0, __VA_ARGS__))
#define log_warning(...) ((void)log_at(LOG_WARNING, 0, __VA_ARGS__))
#define log_notice(...) ((void)log_at(LOG_NOTICE, 0, __VA_ARGS__))
#define log_info(...) ((void)log_at(LOG_INFO, 0, __VA_ARGS__))
