#include "io/clock_sync.h"

#include <sys/timex.h>

#define TIMESYNCD "/run/systemd/timesync"

/* Every NTP client tells the kernel, but our unit's ProtectClock= forbids even asking it. */
enum clock_sync clock_sync_read(void)
{
    struct timex query = { .modes = 0 };
    int state = adjtimex(&query);

    if (state >= 0)
        return state == TIME_ERROR ? SYNC_NO : SYNC_YES;
    if (access(TIMESYNCD "/synchronized", F_OK) == 0)
        return SYNC_YES;
    return access(TIMESYNCD, X_OK) == 0 ? SYNC_NO : SYNC_UNKNOWN;
}

void clock_sync_report(enum clock_sync sync, cJSON *report)
{
    cJSON_DeleteItemFromObject(report, "synchronised");
    cJSON_DeleteItemFromObject(report, "problem");
    if (sync == SYNC_UNKNOWN)
        cJSON_AddNullToObject(report, "synchronised");
    else
        cJSON_AddBoolToObject(report, "synchronised", sync == SYNC_YES);
    json_add_text(report, "problem", sync == SYNC_NO ? CLOCK_ADRIFT : NULL);
}
