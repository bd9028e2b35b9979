/*
 * Finds a message on which the broker drops the connection every time, without blaming one that
 * merely met a bad network. Messages are known by a fingerprint.
 *
 * When two connections in a row are closed with the same message unacknowledged, messages go one at
 * a time. The suspect is then tried alone, on a connection that has been quiet for a moment, and
 * convicted if the broker hangs up on it three times.
 */
#pragma once

#include "base.h"

#define SUSPECT_QUIET (500 * MSEC) /* before each trial */

/* Zeroed, it suspects nothing. */
struct suspect {
    uint64_t fingerprint;
    unsigned careful; /* this many more messages go one at a time */
    unsigned strikes;
    int64_t trial_ns; /* when the suspect was sent on this connection, or 0 */
};

/* Whether to leave the connection quiet before sending this message. */
bool suspect_needs_trial(const struct suspect *suspect, uint64_t fingerprint);
bool suspect_is_convicted(const struct suspect *suspect, uint64_t fingerprint);

void suspect_sent(struct suspect *suspect, uint64_t fingerprint, int64_t now_ns);
/* The message was acknowledged or set aside. */
void suspect_settled(struct suspect *suspect, uint64_t fingerprint);
/* The connection ended with this as its oldest unacknowledged message. */
void suspect_lost(struct suspect *suspect, uint64_t fingerprint, bool by_peer, int64_t now_ns);
