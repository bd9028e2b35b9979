#include "clock.h"

#include <sys/timex.h>
#include <time.h>

enum { ERAS_KEPT = 256 };

static struct clocks {
    int64_t booted_ns;
    struct {
        int64_t since_ns, error_ns;
    } eras[ERAS_KEPT]; /* newest first */
} * clocks;

void clock_open(void)
{
    clocks = NEW(struct clocks);
}

void clock_boot(void)
{
    clocks->booted_ns = now() - between(8 * SEC, 20 * SEC);
}

void clock_set_error(int64_t error_ns)
{
    if (error_ns == clock_error())
        return;
    trace("the clock is set to %+.3f s from the truth", ns_to_seconds(error_ns));
    memmove(clocks->eras + 1, clocks->eras, sizeof clocks->eras - sizeof *clocks->eras);
    clocks->eras[0].since_ns = now();
    clocks->eras[0].error_ns = error_ns;
}

int64_t clock_error(void)
{
    return clocks->eras[0].error_ns;
}

int64_t clock_stepped_at(void)
{
    return clocks->eras[0].since_ns;
}

bool clock_had_error(int64_t since_ns, int64_t low_ns, int64_t high_ns)
{
    for (size_t i = 0; i < ERAS_KEPT; i++) {
        if (clocks->eras[i].error_ns >= low_ns && clocks->eras[i].error_ns <= high_ns)
            return true;
        if (clocks->eras[i].since_ns < since_ns)
            break;
    }
    return false;
}

int clock_steps_since(int64_t since_ns)
{
    int steps = 0;

    while (steps < ERAS_KEPT && clocks->eras[steps].since_ns > since_ns)
        steps++;
    return steps;
}

bool clock_was_right_since(int64_t since_ns)
{
    return clock_error() == 0 && clock_stepped_at() < since_ns;
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    bool is_utc = clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE;
    int64_t ns = 0;

    if (clocks) /* a library may ask before main */
        ns = now() + (is_utc ? TRUE_UTC_AT_START + clock_error() : -clocks->booted_ns);
    *time = (struct timespec){ ns / SEC, ns % SEC };
    return 0;
}

int adjtimex(struct timex *query)
{
    return clock_error() == 0 ? TIME_OK : TIME_ERROR;
}
