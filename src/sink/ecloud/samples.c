#include "samples.h"

#include <math.h>

/* Readings this close in time share a message, and with it the newest one's time. */
#define TOGETHER SEC

void ecloud_compose_start(struct ecloud_composer *composer, struct ecloud_node *node,
                          enum ecloud_route route, int64_t utc_ns)
{
    composer->node = node;
    composer->route = route;
    composer->utc_ns = utc_ns;
    ecloud_record_start(&composer->record, node->settings->tag_prefix, utc_ns);
}

void ecloud_compose_finish(struct ecloud_composer *composer)
{
    if (composer->record.tags > 0)
        ecloud_deliver(composer->node, &composer->record, composer->route);
    ecloud_compose_start(composer, composer->node, composer->route, composer->utc_ns);
}

void ecloud_compose_add(struct ecloud_composer *composer, const struct ecloud_tag *tag,
                        const struct ecloud_value *value)
{
    if (ecloud_record_add(&composer->record, tag->spec->suffix, value))
        return;
    ecloud_compose_finish(composer);
    ecloud_record_add(&composer->record, tag->spec->suffix, value);
}

struct ecloud_sample ecloud_sample_number(const struct ecloud_node *node, bool good, float value,
                                          int64_t utc_ns)
{
    /* This computer's error does not touch a sensor's own clock. */
    if (!node->settings->source->spec.offer.has_own_clock)
        utc_ns += ecloud_clock_correction(node);
    return (struct ecloud_sample){ { good ? ECLOUD_VALUE_NUMBER : ECLOUD_VALUE_BAD, value },
                                   utc_ns };
}

bool ecloud_sample_is_news(const struct ecloud_tag *tag, const struct ecloud_sample *sample)
{
    if (!tag->reported || sample->value.kind != tag->last.value.kind)
        return true;
    if (sample->value.kind == ECLOUD_VALUE_NUMBER)
        return fabs((double)sample->value.number - tag->last.value.number) > tag->deadband;
    return sample->edition != tag->last.edition;
}

void ecloud_sample_hold(struct ecloud_tag *tag, struct ecloud_sample sample)
{
    tag->held = sample;
    tag->holding = true;
}

/* The time for the oldest held samples' record. Returns false if none is held. */
static bool next_time(const struct ecloud_node *node, int64_t *utc_ns)
{
    int64_t oldest_ns = INT64_MAX;

    ECLOUD_TAG_FOREACH (tag, node)
        if (tag->holding)
            oldest_ns = MIN(oldest_ns, tag->held.utc_ns);
    *utc_ns = oldest_ns;
    ECLOUD_TAG_FOREACH (tag, node)
        if (tag->holding && tag->held.utc_ns - oldest_ns < TOGETHER)
            *utc_ns = MAX(*utc_ns, tag->held.utc_ns);
    return oldest_ns < INT64_MAX;
}

static void compose_held(struct ecloud_node *node, enum ecloud_route route, int64_t utc_ns)
{
    struct ecloud_composer composer;

    ecloud_compose_start(&composer, node, route, utc_ns);
    ECLOUD_TAG_FOREACH (tag, node)
        if (tag->holding && tag->held.utc_ns <= utc_ns) {
            ecloud_compose_add(&composer, tag, &tag->held.value);
            tag->last = tag->held;
            tag->reported = true;
            tag->holding = false;
        }
    ecloud_compose_finish(&composer);
}

void ecloud_samples_release(struct ecloud_node *node, enum ecloud_route route)
{
    for (int64_t utc_ns; next_time(node, &utc_ns);)
        compose_held(node, route, utc_ns);
}
