/*
 * What the broker refuses waits in further outboxes, one for each topic, so that a topic that is
 * allowed again never waits behind one that is not. Their names end in # and the topic's hash, but
 * for the single one of version 1.0.0.
 */
#include "internal.h"

#include "io/file.h"

#include <inttypes.h>

static bool is_aside_of(const struct outbox *aside, const struct outbox *origin)
{
    size_t prefix = strlen(SET_ASIDE_PREFIX), size = strlen(origin->name);

    return strncmp(aside->name, SET_ASIDE_PREFIX, prefix) == 0 &&
           strncmp(aside->name + prefix, origin->name, size) == 0 &&
           strcspn(aside->name + prefix + size, "#") == 0;
}

void aside_adopt(struct outbox *origin, struct outbox *aside)
{
    struct outbox *last = origin;

    while (last->aside)
        last = last->aside;
    last->aside = aside;
    aside->origin = origin;
    aside->queue.is_aside = true;
}

void aside_adopt_all(struct outbox *origin)
{
    struct outbox *other;

    TAILQ_FOREACH (other, &origin->spool->outboxes, entry)
        if (other->origin != origin && is_aside_of(other, origin))
            aside_adopt(origin, other);
}

char *aside_name(const struct outbox *origin, const char *topic)
{
    return text_new(SET_ASIDE_PREFIX "%s#%016" PRIx64, origin->name, hash_text(HASH_SEED, topic));
}
