/* Tells from the first rows in what unit a file is written, where its heading does not say. */
#pragma once

#include "heading.h"
#include "problem.h"

#define THOUSANDS_PROBLEM \
    "%c is \"%.*s\", which may have decimals or thousands; write it with no thousands separator"

/* Start with it zeroed. */
struct value_survey {
    double sums[CSV_AXES], peak, last_x;
    size_t counts[CSV_AXES], x_rises;
    bool x_has_fallen;
    bool has_plain;           /* a number other than 0 with no decimal mark */
    bool has_decimal;         /* one with a mark that cannot be a thousands separator */
    bool has_fraction;        /* one that is not whole */
    struct csv_problem doubt; /* of the first number that may be thousands, if there is one */
};

void survey_take(struct value_survey *survey, unsigned axis, struct csv_cell cell, size_t line);

bool survey_shows_gravity(const struct value_survey *survey, const struct acceleration_unit *unit);
bool survey_x_only_rises(const struct value_survey *survey);

/* Set the `units` that are NULL. A file that `is_ours` is in g if it can be. 0 or -EBADMSG. */
int survey_conclude(const struct value_survey *survey, bool is_ours,
                    const struct acceleration_unit *units[CSV_AXES], struct csv_problem *problem);
