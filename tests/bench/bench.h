/*
 * What the benchmark's C programs share: numbered rows, and the streaming frame that carries them.
 */
#pragma once

#include "cursor.h"

#include <stdio.h>
#include <time.h>

enum {
    SENSORS_MAX = 128,
    FRAME_ROWS = 110,
    FRAME_HEADER = 29,
    FRAME_SIZE = FRAME_HEADER + 9 * FRAME_ROWS
};

/* Row n is x = n % 10000, y = n / 10000 and z = 1000, in mg. Sensor i has the MAC below. */
enum { NUMBER_BASE = 10000, ROW_Z = 1000 };
#define TOPIC_FORMAT "02000000000000%02X/STREAMING"

static inline long number_argument(const char *text)
{
    return strtol(text, NULL, 10);
}

static inline int64_t now_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SEC + now.tv_nsec;
}

static inline void sleep_until(int64_t deadline_ns)
{
    struct timespec deadline = { deadline_ns / SEC, (long)(deadline_ns % SEC) };

    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL);
}

static inline void write_header(struct writer *out, uint32_t sequence)
{
    write_u16le(out, 0x0301); /* AX-3D, streaming */
    write_u32le(out, 1700000000);
    write_u16le(out, 0);
    write_u16le(out, 2000);
    write_u32le(out, 7);
    write_u24le(out, sequence);
    write_u16le(out, FRAME_ROWS);
    write_zeros(out, 6);
    write_u16le(out, sequence ? FRAME_ROWS : 0);
    write_zeros(out, 2);
}

static inline void write_sample(struct writer *out, int mg)
{
    write_u24le(out, mg < 0 ? 0x800000 | -mg : mg);
}
