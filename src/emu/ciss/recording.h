/* Accelerations from a CSV file of x,y,z in mg. */
#pragma once

#include "base.h"

enum { RECORDING_PROBLEM_SIZE = 256 };

#define RECORDING_SIZE_MAX (256 * MIB)

struct recording {
    int16_t (*rows)[3]; /* for the caller to free */
    size_t count;
};

/* On -EBADMSG, `problem` is "LINE: cause; remedy". */
int recording_parse(struct recording *recording, const char *bytes, size_t size,
                    char problem[RECORDING_PROBLEM_SIZE]);
