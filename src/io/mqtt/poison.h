/*
 * Finds a message on which the broker drops the connection every time, without blaming one that
 * merely met a bad network. Messages are known by a fingerprint.
 *
 * When two connections in a row are closed with the same message unacknowledged, messages go one at
 * a time. The suspect is then tried alone, on a connection that has been quiet for a moment, and
 * convicted if the broker hangs up on it three times. Convictions in a row suggest that the
 * broker takes nothing at all, so each needs twice the trials of the last.
 */
#pragma once

#include "io/link.h"

#define POISON_QUIET (500 * MSEC) /* before each trial */

/* Zeroed, it suspects nothing. */
struct poison_hunt {
    uint64_t fingerprint;
    unsigned careful; /* this many more messages go one at a time */
    unsigned strikes;
    unsigned convictions; /* of queued messages, since one was last acknowledged */
    int64_t trial_ns;     /* when the suspect was sent on this connection, or 0 */
};

/* Whether to leave the connection quiet before sending this message. */
bool poison_needs_trial(const struct poison_hunt *hunt, uint64_t fingerprint);
bool poison_is_convicted(const struct poison_hunt *hunt, uint64_t fingerprint);

void poison_sent(struct poison_hunt *hunt, uint64_t fingerprint, int64_t now_ns);
void poison_acknowledged(struct poison_hunt *hunt, uint64_t fingerprint, bool was_queued);
void poison_set_aside(struct poison_hunt *hunt, bool was_queued);
/* The connection ended with this as its oldest unacknowledged message. */
void poison_lost(struct poison_hunt *hunt, uint64_t fingerprint, bool by_peer, int64_t now_ns);

/*
 * Direct messages are made anew for each connection, so those that were convicted are banned for a
 * while: by topic and size, and after a second conviction by topic alone. Zeroed, it bans nothing.
 */
struct bans {
    struct {
        uint64_t topic;
        size_t size;
        bool any_size;
    } list[16];
    size_t count;
    unsigned rounds;
};

/* Returns how long to wait before bans_lift, which doubles each time up to an hour. */
int64_t bans_add(struct bans *bans, const struct message *message);
bool bans_cover(const struct bans *bans, const struct message *message);
void bans_lift(struct bans *bans);
