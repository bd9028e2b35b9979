/* A CISS's set-up: what may be in it, how requests change it, and the commands that bring it about.
 */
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

bool ciss_setup_is_2khz(const struct ciss_setup *setup);
const char *ciss_setup_mode_name(const struct ciss_setup *setup);
/* In what peers can change. */
bool ciss_setup_equal(const struct ciss_setup *a, const struct ciss_setup *b);
/* Whether the knob has any effect. */
bool ciss_setup_uses(const struct ciss_setup *setup, enum ciss_knob knob);
/* What is wrong with a knob that is within its range, and the remedy; or NULL. */
const char *ciss_setup_fault(const struct ciss_setup *setup, enum ciss_knob knob);

/* Each returns 0, -ENOTSUP or -ERANGE, and may leave `setup` half changed on failure. */
int ciss_setup_turn(struct ciss_setup *setup, enum ciss_knob knob, double value);
int ciss_setup_acquire(struct ciss_setup *setup, const struct ciss_setup *configured,
                       const struct acquisition *acquisition);

/* What peers can change, as a document for the store. NULL if there is no memory. */
cJSON *ciss_setup_to_json(const struct ciss_setup *setup);
/* Returns false, with `setup` unchanged, if the document does not go with it. */
bool ciss_setup_from_json(struct ciss_setup *setup, const cJSON *document);

/* How one sensor's readings come. A survey, or a cycle too long for a CISS, leaves some out. */
struct ciss_pace {
    double period_s;
    uint32_t keep_one_in;
};

struct ciss_pace ciss_setup_pace(const struct ciss_setup *setup, enum ciss_target sensor);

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
void ciss_plan_make(struct ciss_plan *plan, const struct ciss_setup *setup, bool measure);
