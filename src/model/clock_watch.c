#include "clock_watch.h"

#define AHEAD_MAX (10 * SEC)
#define TOGETHER (SEC / 2) /* messages nearer than this are one report */
#define STEADY_FOR (4 * SEC)
#define STEADY_WITHIN (3 * SEC / 2) /* most frames give whole seconds only */

/* The figure is kept while it roughly holds, so that the problem's text does not keep changing. */
static void blame(struct clock_watch *watch, int64_t error_ns)
{
    if (!watch->error_ns || llabs(watch->error_ns - error_ns) > AHEAD_MAX)
        watch->error_ns = error_ns;
}

void clock_watch_note(struct clock_watch *watch, int64_t time_ns, int64_t allowed_ns,
                      int64_t admitted_ns, struct instant now)
{
    int64_t delay_ns = now.utc_ns - time_ns;

    if (watch->heard_ns && now.mono_ns - watch->heard_ns >= TOGETHER)
        watch->pause_ns = now.mono_ns - watch->heard_ns;
    watch->heard_ns = now.mono_ns;
    if (delay_ns >= -AHEAD_MAX && delay_ns <= allowed_ns) {
        watch->error_ns = watch->delay_ns = 0;
        return;
    }
    if (!watch->delay_ns || llabs(delay_ns - watch->delay_ns) > STEADY_WITHIN) {
        watch->delay_ns = delay_ns;
        watch->since_ns = now.mono_ns;
    }
    if (llabs(delay_ns - admitted_ns) <= STEADY_WITHIN && admitted_ns)
        blame(watch, -admitted_ns);
    else if (delay_ns < 0 || now.mono_ns - watch->since_ns >= STEADY_FOR) /* no backlog is early */
        blame(watch, -watch->delay_ns);
}
