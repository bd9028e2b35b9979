#include "registration.h"

/* A whole profile is large for a metered link, so each repeat waits twice as long as the last. */
#define PATIENCE_MIN (30 * SEC)
#define PATIENCE_MAX (3600 * SEC)
/* An agent that is there answers within this, so what is older was sent while it was not. */
#define ANSWER_TIME (3 * SEC)

static bool is_deleted(const struct ecloud_registration *registration)
{
    return registration->state == REG_DELETED || registration->state == REG_DELETED_FETCHING;
}

static void await_answer(struct ecloud_registration *registration, int64_t now_ns)
{
    int64_t patience_ns = PATIENCE_MIN << MIN(registration->timeouts, 16); /* no overflow */

    registration->sent_ns = now_ns;
    registration->retry_ns = now_ns + MIN(patience_ns, PATIENCE_MAX);
}

static unsigned fetch(struct ecloud_registration *registration, int64_t now_ns)
{
    registration->state = is_deleted(registration) ? REG_DELETED_FETCHING : REG_FETCHING;
    await_answer(registration, now_ns);
    return REG_SEND_CDL;
}

/* A difference that is refused again may be of something that the cloud no longer has. */
static unsigned offer(const struct ecloud_registration *registration)
{
    return REG_OFFER | (registration->refusals > 1 ? REG_WHOLE : 0);
}

static unsigned end_fetch(struct ecloud_registration *registration)
{
    registration->state = is_deleted(registration) ? REG_DELETED : REG_UNCONFIRMED;
    return offer(registration);
}

static unsigned restart(struct ecloud_registration *registration, int64_t now_ns)
{
    registration->unanswered = 0;
    registration->retry_ns = 0;
    return ecloud_registration_is_fetching(registration) ? fetch(registration, now_ns)
                                                         : offer(registration);
}

/* Every change of the tags is offered at once, so what is confirmed is the tags as they are. */
static unsigned confirm(struct ecloud_registration *registration)
{
    if (registration->unanswered == 0)
        return 0;
    registration->unanswered--;
    if (registration->unanswered > 0)
        return 0;
    registration->refusals = registration->timeouts = 0;
    if (registration->state == REG_UNCONFIRMED)
        registration->state = REG_CONFIRMED;
    if (!ecloud_registration_is_fetching(registration))
        registration->retry_ns = 0;
    return REG_TELL_CONFIRMED | (is_deleted(registration) ? 0 : REG_STORE);
}

unsigned ecloud_registration_step(struct ecloud_registration *registration,
                                  enum ecloud_registration_event event, int64_t now_ns)
{
    bool fetching = ecloud_registration_is_fetching(registration);

    switch (event) {
    case REG_ON_NEW_TAGS:
        return offer(registration);
    case REG_ON_SAME:
    case REG_ON_DIFFERENT:
        if (!fetching && !is_deleted(registration))
            registration->state = event == REG_ON_SAME ? REG_CONFIRMED : REG_UNCONFIRMED;
        return 0;
    case REG_ON_SENT:
        registration->unanswered++;
        await_answer(registration, now_ns);
        return 0;
    case REG_ON_LISTENING:
        if ((registration->unanswered || fetching) && now_ns - registration->sent_ns > ANSWER_TIME)
            return restart(registration, now_ns);
        return 0;
    case REG_ON_TIMEOUT:
    case REG_ON_IGNORED:
        registration->timeouts++;
        if (!fetching || event == REG_ON_TIMEOUT)
            return restart(registration, now_ns);
        end_fetch(registration);
        return REG_TELL_NOT_FETCHED | restart(registration, now_ns);
    case REG_ON_RESTART:
        return restart(registration, now_ns);
    case REG_ON_ACCEPTED:
        return confirm(registration);
    case REG_ON_REFUSED:
        if (registration->unanswered == 0)
            return fetching ? REG_TELL_NOT_FETCHED | end_fetch(registration) : 0;
        registration->unanswered = 0;
        registration->refusals++;
        return REG_TELL_REFUSED;
    case REG_ON_WRITTEN:
        return end_fetch(registration);
    case REG_ON_FETCH:
        return fetch(registration, now_ns);
    case REG_ON_SEND_ALL:
    case REG_ON_DELETE:
        registration->unanswered = 0;
        registration->state = event == REG_ON_DELETE ? REG_DELETED : REG_UNCONFIRMED;
        return event == REG_ON_DELETE ? REG_SEND_DEL : REG_OFFER | REG_WHOLE;
    }
    abort();
}
