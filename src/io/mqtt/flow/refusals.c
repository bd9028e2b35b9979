#include "refusals.h"

#include "retry.h"

#include <mqtt_protocol.h>

/* With the data flowing, an offer can only cost a connection, and the will that goes with it. */
#define IDLE_DELAY_MIN (5 * SEC)
#define IDLE_DELAY_MAX (3600 * SEC)

struct refused_topic *refusals_find(struct refusals *refusals, uint64_t topic)
{
    for (size_t i = 0; i < refusals->count; i++)
        if (refusals->list[i].topic == topic)
            return &refusals->list[i];
    return NULL;
}

bool refusals_cover(const struct refusals *refusals, uint64_t topic)
{
    for (size_t i = 0; i < refusals->count; i++)
        if (refusals->list[i].topic == topic)
            return refusals->list[i].size == ANY_SIZE;
    return false;
}

void refusals_remove(struct refusals *refusals, struct refused_topic *refused)
{
    *refused = refusals->list[--refusals->count];
}

void refusals_add(struct refusals *refusals, uint64_t topic, size_t size, uint8_t code,
                  int64_t now_ns)
{
    struct refused_topic *refused = refusals_find(refusals, topic);

    if (!refusals->since_ns)
        refusals->since_ns = now_ns;
    if (refused) {
        if (code == 0 && refused->size == ANY_SIZE) /* a hang-up may cut off the reason */
            code = refused->code;
        size = code == MQTT_RC_PACKET_TOO_LARGE ? size : ANY_SIZE;
        refused->is_news |=
            (refused->size == ANY_SIZE) != (size == ANY_SIZE) || refused->code != code;
        refused->size = size;
        refused->code = code;
        refused->is_on_offer = false;
        return;
    }
    if (refusals->count == REFUSALS_MAX)
        refusals_remove(refusals, &refusals->list[0]);
    refusals->list[refusals->count++] = (struct refused_topic){ topic, size, code, true };
}

void refusals_offer(struct refusals *refusals)
{
    for (size_t i = refusals->count; i-- > 0;) {
        refusals->list[i].was_offered = false;
        if (refusals->list[i].is_on_offer)
            refusals_remove(refusals, &refusals->list[i]);
        else
            refusals->list[i].is_on_offer = true;
    }
}

int64_t refusals_delay_ns(const struct refusals *refusals, bool holds_up_data, int64_t now_ns)
{
    int64_t lasted_ns = refusals->since_ns ? now_ns - refusals->since_ns : 0;
    bool is_free = true;

    for (size_t i = 0; i < refusals->count; i++)
        is_free &= refusals->list[i].code != 0;
    if (holds_up_data)
        return retry_refused_ns(lasted_ns, is_free);
    return CLAMP(lasted_ns, IDLE_DELAY_MIN, IDLE_DELAY_MAX);
}
