/* The level that all of a monitor's limits make together, along one run of time. */
#pragma once

#include "hold.h"

struct alarm {
    struct hold *holds; /* one for each limit */
    size_t count;
    enum alarm_level level; /* as last settled */
    int64_t normal_ns;      /* when it last fell back to normal, or 0 */
    int64_t newest_ns;      /* when it was last settled */
};

/* False if there is no memory. Either way, clear it. */
bool alarm_init(struct alarm *alarm, const struct monitor_spec *spec);
void alarm_clear(struct alarm *alarm);
void alarm_reset(struct alarm *alarm);

/* Call it once the holds have taken all that was read at `time_ns`. Returns the level before. */
enum alarm_level alarm_settle(struct alarm *alarm, int64_t time_ns);

/* The highest, and of several such the oldest. */
struct finding alarm_finding(const struct alarm *alarm);

void alarm_follow_step(struct alarm *alarm, int64_t step_ns);
