#include "stall.h"

/* A steady stream is silent between its messages too, so a stall must be clearly longer. */
#define SILENCE_MIN (50 * MSEC)
#define SILENCE_GAPS 2.5
#define PROMPT (45 * MSEC) /* beyond a round trip; a delayed TCP ACK takes 40 ms */

void stall_arrived(struct stall *stall, size_t waiting, int64_t round_trip_ns, int64_t now_ns)
{
    if (stall->suspected)
        stall->limit =
            now_ns - stall->acknowledged_ns <= 2 * round_trip_ns + PROMPT ? stall->suspected : 0;
    if (waiting > stall->limit)
        stall->limit = 0;
    stall->suspected = 0;
    stall->arrived_ns = now_ns;
}

void stall_acknowledged(struct stall *stall, size_t waiting, int64_t oldest_ns, int64_t now_ns)
{
    double gap_ns = (double)(stall->arrived_ns - oldest_ns) / (double)MAX(waiting - 1, 1);
    int64_t silence_ns = MAX(SILENCE_MIN, (int64_t)(SILENCE_GAPS * gap_ns));

    if (stall->suspected) /* nothing has come since the last */
        return;
    stall->suspected =
        now_ns - stall->arrived_ns >= silence_ns ? MAX(waiting, stall->limit) : stall->limit;
    stall->acknowledged_ns = now_ns;
}
