/* cmocka, and what most unit tests want beside it. */
#pragma once

#include "base.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

struct bytes {
    uint8_t data[2048];
    size_t size;
};

/* The bytes that hex digits spell. Spaces between bytes are skipped. */
static inline struct bytes hex(const char *text)
{
    struct bytes bytes = { .size = 0 };

    for (text += strspn(text, " "); *text; text += 2 + strspn(text + 2, " ")) {
        char *end;
        char pair[3] = { text[0], text[1] };

        assert_true(bytes.size < sizeof bytes.data);
        bytes.data[bytes.size++] = (uint8_t)strtoul(pair, &end, 16);
        assert_ptr_equal(end, pair + 2);
    }
    return bytes;
}

#define assert_hex(actual, actual_size, text)                        \
    do {                                                             \
        struct bytes expected_ = hex(text);                          \
        assert_int_equal(actual_size, expected_.size);               \
        assert_memory_equal(actual, expected_.data, expected_.size); \
    } while (0)

#define assert_near(actual, expected, tolerance)                           \
    do {                                                                   \
        double actual_ = (actual), expected_ = (expected);                 \
        if (!(fabs(actual_ - expected_) <= (tolerance)))                   \
            fail_msg("%s is %.9g, not %.9g", #actual, actual_, expected_); \
    } while (0)

/* A seeded random number below `limit`, the same on every machine. */
static inline uint32_t random_below(uint64_t *seed, uint32_t limit)
{
    *seed = *seed * UINT64_C(6364136223846793005) + 1;
    return (uint32_t)(*seed >> 32) % limit;
}
