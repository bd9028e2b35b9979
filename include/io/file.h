/* Whole files. These block: once the daemon has started, they belong in a job. */
#pragma once

#include "base.h"

/*
 * Read a file or pipe into a buffer for the caller to free, with a NUL after its `*size` bytes.
 * `size` may be NULL. -EFBIG if there are more than `limit` bytes.
 */
int file_read(const char *path, size_t limit, char **bytes, size_t *size);
/* The same from a blocking descriptor. */
int read_all(int fd, size_t limit, char **bytes, size_t *size);

/* Whether two paths lead to one place, through any symlinks. Absent ones must be spelt alike. */
bool path_is_same(const char *a, const char *b);

/* Replace a file so that a power cut leaves the old one or the new one, whole. Mode 0600. */
int file_replace(const char *path, const void *bytes, size_t size);

/* Rename a damaged file to PATH.damaged-N, never over another. Returns N or a negative errno. */
int file_set_aside(const char *path);
/* The highest such N, or 0. */
int file_newest_aside(const char *path);

enum { ASIDE_MAX = 3 };

/*
 * Delete the oldest damaged copies, and any PATH.damaged-N-MORE with them, until at most ASIDE_MAX
 * are left and they fit `room` bytes. The newest always stays.
 */
void file_prune_aside(const char *path, uint64_t room);

/* Make a folder, and those above it. */
int folder_make(const char *path, mode_t mode);

/* Write every byte to a blocking descriptor. */
int write_all(int fd, const void *bytes, size_t size);

/* A formatted string for the caller to free, or NULL if there is no memory. */
char *text_new(const char *format, ...) PRINTF_LIKE(1, 2);
