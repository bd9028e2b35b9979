#include "keepalive.h"

/*
 * A proxy may take a whole file at once and pass it on slowly, so that we see nothing move. Such a
 * packet gets the time that it would need on the narrowest link.
 */
#define LARGE (64 * KIB)
#define NARROWEST 8000.0 /* bytes a second */

enum { STEPS = 5, STEPS_TO_PING = 2, STEPS_TO_GIVE_UP = 4 };

struct keepalive keepalive_start(int keepalive_s, int64_t now_ns)
{
    return (struct keepalive){ keepalive_s * SEC / STEPS, .sent_ns = now_ns, .heard_ns = now_ns };
}

void keepalive_asked(struct keepalive *keepalive, size_t size, int64_t now_ns)
{
    keepalive->unanswered++;
    if (!keepalive->awaited_ns)
        keepalive->awaited_ns = now_ns;
    if (size <= LARGE)
        return;
    keepalive->excused_ns =
        MAX(keepalive->excused_ns, now_ns) + seconds_to_ns((double)size / NARROWEST);
    keepalive->before_large = keepalive->unanswered;
}

void keepalive_answered(struct keepalive *keepalive, int64_t now_ns)
{
    keepalive->unanswered -= keepalive->unanswered > 0;
    keepalive->awaited_ns = keepalive->unanswered ? now_ns : 0;
    keepalive->before_large -= keepalive->before_large > 0;
    if (keepalive->before_large == 0)
        keepalive->excused_ns = 0;
}

enum keepalive_verdict keepalive_judge(const struct keepalive *keepalive, int64_t now_ns)
{
    int64_t step_ns = keepalive->step_ns, limit_ns = now_ns - STEPS_TO_GIVE_UP * step_ns;
    int64_t quiet_ns = MAX(MIN(keepalive->sent_ns, keepalive->heard_ns), keepalive->pinged_ns);
    bool is_excused = MAX(keepalive->moved_ns, keepalive->excused_ns) > limit_ns;
    /* Only an unanswered ping is the broker's fault: our own process may have been stopped. */
    bool ping_is_overdue =
        keepalive->pinged_ns > keepalive->heard_ns && now_ns - keepalive->pinged_ns >= step_ns;

    if (!is_excused && ping_is_overdue && keepalive->heard_ns <= limit_ns)
        return KEEPALIVE_SILENT;
    if (!is_excused && keepalive->awaited_ns && keepalive->awaited_ns <= limit_ns)
        return keepalive->heard_ns > keepalive->awaited_ns ? KEEPALIVE_IGNORED : KEEPALIVE_SILENT;
    return now_ns - quiet_ns >= STEPS_TO_PING * step_ns ? KEEPALIVE_PING : KEEPALIVE_FINE;
}
