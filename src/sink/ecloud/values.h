/* The present value of each tag: what has changed is sent at each interval, and all on request. */
#pragma once

#include "delivery.h"
#include "session.h"
#include "tags.h"

/* A row may be this old, after batching and the network, and still be of the present. */
#define ECLOUD_PRESENT_AGE (3 * SEC)

struct ecloud_sample {
    struct ecloud_value value;
    int64_t utc_ns;   /* when it was measured */
    uint64_t edition; /* of a text or array: differs when that does */
};

struct ecloud_slot {
    const struct ecloud_tag *tag;
    bool reported, holding;
    struct ecloud_sample last; /* if reported: what the cloud has, or will get, last */
    struct ecloud_sample held; /* if holding: what goes into the next record */
    float *wave;               /* of a waveform that is on: its newest rows, oldest first */
    size_t wave_rows;
    uint64_t wave_edition;
};

struct ecloud_values {
    const struct ecloud_uplink *uplink;
    const struct ecloud_session *session;
    struct ecloud_tags *tags;
    struct ecloud_delivery *delivery;
    struct tap tap;            /* with ecloud_thin_block as its handler */
    struct ecloud_slot *items; /* the owner's memory, for each tag of the catalog */
    size_t count;

    struct timer interval;
    uint64_t history_while_off;
};

void ecloud_values_start(struct ecloud_values *values);
void ecloud_values_stop(struct ecloud_values *values);
/* Call it whenever the tags have changed. */
void ecloud_values_follow_tags(struct ecloud_values *values);

/* `utc_ns` is the time that the source gave it. */
struct ecloud_sample ecloud_sample_number(const struct ecloud_uplink *uplink, bool good,
                                          float value, int64_t utc_ns);
/* Whether it differs enough from what the cloud got last. */
bool ecloud_slot_is_news(const struct ecloud_slot *slot, const struct ecloud_sample *sample);
void ecloud_slot_hold(struct ecloud_slot *slot, struct ecloud_sample sample);
/* Deliver every held sample, oldest first. */
void ecloud_values_release(struct ecloud_values *values, enum ecloud_route route);

/* Send every tag now, ahead of anything that waits. */
void ecloud_values_send_all(struct ecloud_values *values);
/* Before the loop sleeps, send what has changed and the tags in `names`; with NULL, every tag. */
void ecloud_values_repeat(struct ecloud_values *values, const cJSON *names);

void ecloud_thin_block(struct tap *tap, const struct block *block, bool late);
