#include "problem.h"

#include <stdarg.h>

int problem_note(struct csv_problem *problem, const char *format, ...)
{
    int size = snprintf(problem->text, sizeof problem->text, "%zu: ", problem->line);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(problem->text + size, sizeof problem->text - (size_t)size, format, arguments);
    va_end(arguments);
    return -EBADMSG;
}
