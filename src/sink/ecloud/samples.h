/* Samples on their way into records. A tag holds at most one, until they are all released. */
#pragma once

#include "node.h"

/* A row may be this old, after batching and the network, and still be of the present. */
#define ECLOUD_PRESENT_AGE (3 * SEC)

/* Fills records for one time, and delivers each when it is full. */
struct ecloud_composer {
    struct ecloud_node *node;
    enum ecloud_route route;
    int64_t utc_ns;
    struct ecloud_record record;
};

void ecloud_compose_start(struct ecloud_composer *composer, struct ecloud_node *node,
                          enum ecloud_route route, int64_t utc_ns);
void ecloud_compose_add(struct ecloud_composer *composer, const struct ecloud_tag *tag,
                        const struct ecloud_value *value);
void ecloud_compose_finish(struct ecloud_composer *composer);

/* `utc_ns` is the time that the device gave it. */
struct ecloud_sample ecloud_sample_number(const struct ecloud_node *node, bool good, float value,
                                          int64_t utc_ns);

/* Whether it differs enough from what the cloud got last. */
bool ecloud_sample_is_news(const struct ecloud_tag *tag, const struct ecloud_sample *sample);
void ecloud_sample_hold(struct ecloud_tag *tag, struct ecloud_sample sample);
/* Deliver every held sample, oldest first. */
void ecloud_samples_release(struct ecloud_node *node, enum ecloud_route route);

/* intake.c: the handler of a node's tap. */
void ecloud_take_block(struct tap *tap, const struct block *block, bool late);
