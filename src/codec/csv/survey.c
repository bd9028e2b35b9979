#include "survey.h"

#define SENSOR_MAX_G 16.5
#define SENSOR_MAX_MS2 (SENSOR_MAX_G * 9.81)
#define RISES_OF_A_TIME 10

void survey_take(struct value_survey *survey, unsigned axis, struct csv_cell cell, size_t line)
{
    double value;
    enum number_form form = cell_number(cell, &value);

    if (axis == 0) {
        survey->x_rises += survey->counts[0] && value > survey->last_x;
        survey->x_has_fallen |= survey->counts[0] && value < survey->last_x;
        survey->last_x = value;
    }
    survey->sums[axis] += value;
    survey->counts[axis]++;
    survey->peak = fmax(survey->peak, fabs(value));
    survey->has_plain |= form == NUMBER_PLAIN && value != 0;
    survey->has_decimal |= form == NUMBER_DECIMAL;
    survey->has_fraction |= value != round(value);
    if (form != NUMBER_DOUBTFUL || survey->doubt.line)
        return;
    survey->doubt.line = line;
    problem_note(&survey->doubt, THOUSANDS_PROBLEM, "xyz"[axis], CELL_TEXT(cell));
}

bool survey_shows_gravity(const struct value_survey *survey, const struct acceleration_unit *unit)
{
    double steady = 0;

    for (size_t axis = 0; axis < CSV_AXES; axis++)
        if (survey->counts[axis])
            steady = hypot(steady, survey->sums[axis] / (double)survey->counts[axis]);
    return fabs(steady / unit->per_g - 1) < 0.15;
}

bool survey_x_only_rises(const struct value_survey *survey)
{
    return !survey->x_has_fallen && survey->x_rises >= RISES_OF_A_TIME;
}

/* NULL if it could be several. */
static const struct acceleration_unit *guess_unit(const struct value_survey *survey, bool is_ours)
{
    bool has_marks = survey->has_decimal || survey->doubt.line;

    if (survey->peak > SENSOR_MAX_MS2)
        return &unit_mg;
    if (has_marks && survey_shows_gravity(survey, &unit_g))
        return &unit_g;
    if (survey->has_fraction && survey_shows_gravity(survey, &unit_ms2))
        return &unit_ms2;
    if (survey->peak <= SENSOR_MAX_G && (survey->has_fraction || is_ours))
        return &unit_g;
    return survey->has_fraction ? NULL : &unit_mg;
}

int survey_conclude(const struct value_survey *survey, bool is_ours,
                    const struct acceleration_unit *units[CSV_AXES], struct csv_problem *problem)
{
    const struct acceleration_unit *unit = units[0] ? units[0] : units[1] ? units[1] : units[2];

    if (survey->doubt.line && survey->has_plain && !survey->has_decimal &&
        (!unit || unit == &unit_mg)) {
        *problem = survey->doubt;
        return -EBADMSG;
    }
    if (!unit && !(unit = guess_unit(survey, is_ours)))
        return problem_note(problem,
                            "values with decimals, up to %g and with no gravity in them, may be in "
                            "g, m/s² or mg; name the unit in the heading, such as x [mg]",
                            survey->peak);
    for (size_t axis = 0; axis < CSV_AXES; axis++)
        if (!units[axis])
            units[axis] = unit;
    return 0;
}
