#include "subscriptions.h"

#include "flow/retry.h"

/* Asking again may cost the connection, so the link first gets time to show that it works. */
#define AFTER_HANG_UP_MIN (15 * SEC)

enum { NO_REQUEST = -1, QOS_MAX = 2, CODE_UNSPECIFIED = 0x80 };

#define SUBSCRIPTION_FOREACH(item, all) \
    for (__auto_type(item) = &(all)->list[0]; (item) < (all)->list + (all)->count; (item)++)

int subscriptions_add(struct subscriptions *all, const char *filter)
{
    SUBSCRIPTION_FOREACH (one, all)
        if (streq(one->filter, filter))
            return 0;
    if (all->count == SUBSCRIPTIONS_MAX)
        return -ENOSPC;
    all->list[all->count] = (struct subscription){ .filter = strdup(filter) };
    if (!all->list[all->count].filter)
        return -ENOMEM;
    all->count++;
    return 0;
}

void subscriptions_free(struct subscriptions *all)
{
    SUBSCRIPTION_FOREACH (one, all)
        free(one->filter);
    all->count = 0;
}

static bool is_any_asked(const struct subscriptions *all, bool only_alone)
{
    SUBSCRIPTION_FOREACH (one, all)
        if (one->state == FILTER_ASKED && (one->goes_alone || !only_alone))
            return true;
    return false;
}

size_t subscriptions_take(struct subscriptions *all, char *filters[SUBSCRIBE_FILTERS_MAX],
                          int64_t now_ns)
{
    size_t count = 0;

    SUBSCRIPTION_FOREACH (one, all) {
        bool is_due = one->state == FILTER_WANTED ||
                      (one->state == FILTER_REFUSED && one->retry_ns <= now_ns);

        if (!is_due || count == SUBSCRIBE_FILTERS_MAX || is_any_asked(all, !one->goes_alone))
            continue;
        one->state = FILTER_ASKED;
        one->request = NO_REQUEST;
        filters[count++] = one->filter;
    }
    return count;
}

void subscriptions_asked(struct subscriptions *all, int request)
{
    SUBSCRIPTION_FOREACH (one, all)
        if (one->state == FILTER_ASKED && one->request == NO_REQUEST)
            one->request = request;
}

static void refuse(struct subscription *one, uint8_t code, int64_t now_ns)
{
    int64_t delay_ns;

    if (!one->refused_ns)
        one->refused_ns = now_ns;
    delay_ns = retry_refused_ns(now_ns - one->refused_ns, code != 0);
    one->state = FILTER_REFUSED;
    one->code = code;
    one->retry_ns = now_ns + (code ? delay_ns : MAX(delay_ns, AFTER_HANG_UP_MIN));
}

void subscriptions_answered(struct subscriptions *all, int request, const int *codes, size_t count,
                            int64_t now_ns)
{
    size_t index = 0;

    SUBSCRIPTION_FOREACH (one, all) {
        int code;

        if (one->state != FILTER_ASKED || one->request != request)
            continue;
        code = index < count ? codes[index++] : CODE_UNSPECIFIED;
        one->goes_alone = false;
        if (code <= QOS_MAX)
            *one = (struct subscription){ one->filter, FILTER_GRANTED };
        else
            refuse(one, (uint8_t)code, now_ns);
    }
}

bool subscriptions_lost(struct subscriptions *all, bool may_be_ours, int64_t now_ns)
{
    bool is_to_blame = may_be_ours && is_any_asked(all, false);

    SUBSCRIPTION_FOREACH (one, all) {
        bool is_blamed = is_to_blame && one->state == FILTER_ASKED;

        if (is_blamed && one->goes_alone)
            refuse(one, 0, now_ns);
        else if (one->state != FILTER_REFUSED || one->code != 0)
            one->state = FILTER_WANTED;
        one->goes_alone |= is_blamed;
    }
    return is_to_blame;
}

void subscriptions_pardon(struct subscriptions *all)
{
    SUBSCRIPTION_FOREACH (one, all)
        if (one->goes_alone)
            *one = (struct subscription){ one->filter };
}

bool subscriptions_are_pending(const struct subscriptions *all)
{
    SUBSCRIPTION_FOREACH (one, all)
        if (one->state == FILTER_WANTED || one->state == FILTER_ASKED)
            return true;
    return false;
}

int64_t subscriptions_retry_ns(const struct subscriptions *all)
{
    int64_t due_ns = INT64_MAX;

    SUBSCRIPTION_FOREACH (one, all)
        if (one->state == FILTER_REFUSED)
            due_ns = MIN(due_ns, one->retry_ns);
    return is_any_asked(all, false) ? INT64_MAX : due_ns;
}

const struct subscription *subscriptions_refused(const struct subscriptions *all)
{
    SUBSCRIPTION_FOREACH (one, all)
        if (one->refused_ns)
            return one;
    return NULL;
}
