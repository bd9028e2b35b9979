/* What a CISS is to measure: what that may be, how requests change it, and the commands for it. */
#pragma once

#include "source/ciss.h"

#define CISS_2KHZ_PERIOD_MS (CISS_2KHZ_PERIOD_US / 1000.0)

enum { CISS_PERIOD_MIN_MS = 10, CISS_PERIOD_MAX_S = 600 };

struct ciss_knob_info {
    struct parameter parameter; /* its range is in the knob's row of ciss_setting_rows */
    unsigned sensors;           /* that it acts on */
};

extern const struct ciss_knob_info ciss_knobs[CISS_KNOB_COUNT];
/* Begins with a row for each knob. */
extern const struct setting ciss_setting_rows[];

void ciss_settings_check(void *checked);

bool ciss_task_is_2khz(const struct ciss_task *task);
const char *ciss_task_mode_name(const struct ciss_task *task);
/* In what peers can change. */
bool ciss_task_equal(const struct ciss_task *a, const struct ciss_task *b);
/* Whether the knob has any effect. */
bool ciss_task_uses(const struct ciss_task *task, enum ciss_knob knob);
/* What is wrong with a knob that is within its range, and the remedy; or NULL. */
const char *ciss_task_fault(const struct ciss_task *task, enum ciss_knob knob);

/* Each returns 0, -ENOTSUP or -ERANGE, and may leave `task` half changed on failure. */
int ciss_task_turn(struct ciss_task *task, const double knobs[CISS_KNOB_COUNT], bool restoring);
int ciss_task_acquire(struct ciss_task *task, const struct ciss_task *configured,
                      const struct acquisition *acquisition);

/* What peers can change, as a document for the store. NULL if there is no memory. */
cJSON *ciss_task_to_json(const struct ciss_task *task);
/* Returns false, with `task` unchanged, if the document does not go with it. */
bool ciss_task_from_json(struct ciss_task *task, const cJSON *document);

/* How one sensor's readings come. A survey, or a cycle too long for a CISS, leaves some out. */
struct ciss_pace {
    double period_s;
    uint32_t keep_one_in;
};

struct ciss_pace ciss_task_pace(const struct ciss_task *task, enum ciss_target sensor);

struct ciss_step {
    struct ciss_command command;
    bool optional; /* a NACK does no harm */
};

/* Every plan begins with the same commands, which stop everything. The first may reset a sensor. */
enum { CISS_STOP_STEPS = CISS_SENSOR_COUNT + 2 };

struct ciss_plan {
    size_t count;
    struct ciss_step steps[32];
};

/* With `measure` false the sensors stay stopped. The clock's value is left to the sender. */
void ciss_plan_make(struct ciss_plan *plan, const struct ciss_task *task, bool measure);
