/* The first mistake in a recording. */
#pragma once

#include "codec/csv.h"

struct csv_problem {
    size_t line; /* that is being read */
    char text[CSV_PROBLEM_SIZE];
};

/* Note the cause and the remedy, after the line's number. Returns -EBADMSG. */
int problem_note(struct csv_problem *problem, const char *format, ...) PRINTF_LIKE(2, 3);
