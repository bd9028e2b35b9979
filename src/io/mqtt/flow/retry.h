/* How long to wait before trying again. */
#pragma once

#include "base.h"

/* Zeroed, nothing has failed. */
struct retry {
    unsigned failures; /* attempts in a row that did not get in */
    unsigned hang_ups; /* connections in a row that did not last */
};

#define RETRY_LASTING (10 * SEC)

/* `random` spreads the waits, so that gateways do not all return at once. */
int64_t retry_failed_ns(struct retry *retry, uint32_t random);
/* After a connection that was up for `lasted_ns`, and carried data or not. */
int64_t retry_ended_ns(struct retry *retry, int64_t lasted_ns, bool was_useful, uint32_t random);

/*
 * Before asking again for what has been refused for `lasted_ns`. Asking is free if the broker only
 * says no, and not if it hangs up.
 */
int64_t retry_refused_ns(int64_t lasted_ns, bool is_free);
