/*
 * A link's topic filters: which to ask for, and when to ask again for those that were refused. A
 * broker may refuse by hanging up. The filters that it hung up on are then asked for one at a time,
 * and the link does without those that it hangs up on again.
 */
#pragma once

#include "base.h"

enum { SUBSCRIPTIONS_MAX = 32, SUBSCRIBE_FILTERS_MAX = 8 /* the most that AWS takes at once */ };

struct subscription {
    char *filter;
    enum { FILTER_WANTED, FILTER_ASKED, FILTER_GRANTED, FILTER_REFUSED } state;
    int request;        /* the SUBSCRIBE's id, while it is asked */
    bool goes_alone;    /* the broker has hung up on it */
    uint8_t code;       /* of its refusal; 0 for a hang-up */
    int64_t refused_ns; /* since when it has been refused; 0 if it is not */
    int64_t retry_ns;
};

/* Zeroed, it has none. */
struct subscriptions {
    struct subscription list[SUBSCRIPTIONS_MAX];
    size_t count;
};

/* 0, also for one that is there already, -ENOSPC or -ENOMEM. */
int subscriptions_add(struct subscriptions *all, const char *filter);
void subscriptions_free(struct subscriptions *all);

/* The filters for the next SUBSCRIBE, and how many. Then say which id it got. */
size_t subscriptions_take(struct subscriptions *all, char *filters[SUBSCRIBE_FILTERS_MAX],
                          int64_t now_ns);
void subscriptions_asked(struct subscriptions *all, int request);
void subscriptions_answered(struct subscriptions *all, int request, const int *codes, size_t count,
                            int64_t now_ns);

/* The connection has ended. Returns whether a SUBSCRIBE takes the blame for that. */
bool subscriptions_lost(struct subscriptions *all, bool may_be_ours, int64_t now_ns);
/* The broker hangs up without them too, so they were not the cause. */
void subscriptions_pardon(struct subscriptions *all);

/* Whether the first answer to any is still to come. */
bool subscriptions_are_pending(const struct subscriptions *all);
/* When the next is due to be asked for again, or INT64_MAX. */
int64_t subscriptions_retry_ns(const struct subscriptions *all);
/* The first that stands refused, or NULL. */
const struct subscription *subscriptions_refused(const struct subscriptions *all);
