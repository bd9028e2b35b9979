/* What every layer shares: time units, small macros and cleanup attributes. */
#pragma once

#include <assert.h>
#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h> /* MIN, MAX */
#include <sys/queue.h>
#include <unistd.h>

/* Times and spans are int64_t nanoseconds, which last until the year 2262. */
#define USEC INT64_C(1000)
#define MSEC INT64_C(1000000)
#define SEC INT64_C(1000000000)

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)

/* One moment on both clocks. Deadlines and ages use `mono_ns`, which never steps. */
struct instant {
    int64_t mono_ns;
    int64_t utc_ns;
};

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define CLAMP(value, low, high) MIN(MAX(value, low), high)
#define CONTAINER_OF(pointer, type, member) \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))
#define PRINTF_LIKE(format_index, first) __attribute__((format(printf, format_index, first)))

/* Add to the text in an array, as far as there is room. */
#define APPEND(text, ...) snprintf((text) + strlen(text), sizeof(text) - strlen(text), __VA_ARGS__)

/* Like TAILQ_FOREACH, but the body may remove `item`. */
#define TAILQ_FOREACH_SAFE(item, head, field)                   \
    for (__typeof__(item) next_ = ((item) = TAILQ_FIRST(head)); \
         (item) && (next_ = TAILQ_NEXT(item, field), true); (item) = next_)

/* Move a pointer out of a variable, so that its cleanup attribute finds nothing to free. */
#define TAKE(pointer)                           \
    ({                                          \
        __typeof__(pointer) taken_ = (pointer); \
        (pointer) = NULL;                       \
        taken_;                                 \
    })

#define CLEANUP(function) __attribute__((cleanup(function)))
#define AUTO_FREE CLEANUP(free_pointer)
#define AUTO_CLOSE CLEANUP(close_fd)

static inline void free_pointer(void *pointer)
{
    free(*(void **)pointer);
}

/* Close `*fd` if it is open, and leave it -1. Keeps errno. */
static inline void close_fd(int *fd)
{
    int saved = errno;

    if (*fd >= 0)
        close(*fd);
    *fd = -1;
    errno = saved;
}

static inline int take_fd(int *fd)
{
    int taken = *fd;

    *fd = -1;
    return taken;
}

static inline bool streq(const char *a, const char *b)
{
    return strcmp(a, b) == 0;
}

static inline int64_t seconds_to_ns(double seconds)
{
    return (int64_t)(seconds * 1e9 + (seconds < 0 ? -0.5 : 0.5));
}

static inline double ns_to_seconds(int64_t ns)
{
    return (double)ns / 1e9;
}

/* FNV-1a. Start from HASH_SEED, or from an earlier result to go on. Not for secrets. */
#define HASH_SEED UINT64_C(0xcbf29ce484222325)
static inline uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        hash = (hash ^ ((const uint8_t *)bytes)[i]) * UINT64_C(0x100000001b3);
    return hash;
}

static inline uint64_t hash_text(uint64_t hash, const char *text)
{
    return hash_bytes(hash, text, strlen(text) + 1);
}
