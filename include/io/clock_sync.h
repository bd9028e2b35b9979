/* Whether NTP keeps this computer's clock right. */
#pragma once

#include "json.h"

#define CLOCK_ADRIFT \
    "this computer's clock is not synchronised, so times may be wrong; see timedatectl"

enum clock_sync { SYNC_UNKNOWN, SYNC_NO, SYNC_YES };

/* Unknown only in a sandbox that hides the clock, and with another client than timesyncd. */
enum clock_sync clock_sync_read(void);

/* Set the members "synchronised" and "problem", in place of any that are there. */
void clock_sync_report(enum clock_sync sync, cJSON *report);
