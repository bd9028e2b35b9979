/* Whether the cloud knows a device's tags, and when to tell it again. Pure; times are monotonic. */
#pragma once

#include "base.h"

/* Zeroed, it is unconfirmed and awaits nothing. */
struct ecloud_registration {
    enum ecloud_registration_state {
        REG_UNCONFIRMED,
        REG_CONFIRMED, /* the cloud has the tags as they are */
        REG_FETCHING,  /* the cloud's configuration is awaited, so ours is held back */
        REG_DELETED,   /* by the operator, until the whole configuration is sent again */
        REG_DELETED_FETCHING,
    } state;
    unsigned unanswered;         /* messages */
    unsigned refusals, timeouts; /* since the last confirmation */
    int64_t sent_ns, retry_ns;   /* `retry_ns` is when to report a time-out, or 0 */
};

static inline bool ecloud_registration_is_fetching(const struct ecloud_registration *registration)
{
    return registration->state == REG_FETCHING || registration->state == REG_DELETED_FETCHING;
}

enum ecloud_registration_event {
    REG_ON_NEW_TAGS,
    REG_ON_SAME,      /* an offer found that the cloud has our tags */
    REG_ON_DIFFERENT, /* or that it has not */
    REG_ON_SENT,
    REG_ON_RESTART,   /* there is no more hope of answers to what was sent */
    REG_ON_LISTENING, /* the agent has shown that it is there */
    REG_ON_TIMEOUT,
    REG_ON_IGNORED, /* a time-out, though the agent has been heard */
    REG_ON_ACCEPTED,
    REG_ON_REFUSED,
    REG_ON_WRITTEN, /* the cloud has changed the tags */
    REG_ON_FETCH,   /* this and the next two are the operator's */
    REG_ON_SEND_ALL,
    REG_ON_DELETE,
};

enum {
    REG_STORE = 1 << 0, /* our tags, as what the cloud has */
    REG_TELL_CONFIRMED = 1 << 1,
    REG_TELL_REFUSED = 1 << 2,
    REG_TELL_NOT_FETCHED = 1 << 3,
    REG_SEND_CDL = 1 << 4,
    REG_SEND_DEL = 1 << 5,
    REG_OFFER = 1 << 6, /* compare the tags, and send the difference if it is then unconfirmed */
    REG_WHOLE = 1 << 7, /* in that offer, every property */
};

/* Returns what to do, in the order above. */
unsigned ecloud_registration_step(struct ecloud_registration *registration,
                                  enum ecloud_registration_event event, int64_t now_ns);
