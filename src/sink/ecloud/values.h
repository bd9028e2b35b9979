/* The present value of each tag: what has changed is sent at each interval, and all on request. */
#pragma once

#include "delivery.h"
#include "model/intervals.h"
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
    bool told_early; /* its open interval's change has gone, but not by way of the spool */
    struct ecloud_sample last; /* if reported: what the cloud has, or will get, last */
    struct ecloud_sample held; /* if holding: what goes into the next record */
    struct gatherer open;      /* of a channel that is faster than the interval */
    bool thinned; /* its newest rows went into `open`, so no single one speaks for it */
    float *wave;  /* of a waveform that is on: its newest rows, oldest first */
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
    int64_t clock_offset_ns;
    uint64_t history_while_off;
};

void ecloud_values_start(struct ecloud_values *values);
void ecloud_values_stop(struct ecloud_values *values);
/* Call it whenever the tags have changed. */
void ecloud_values_follow_tags(struct ecloud_values *values);

/* What is added to the times that the source gives. */
int64_t ecloud_values_correction(const struct ecloud_values *values);
/* Move what waits if the clock has been stepped. Call it before adding to that. */
void ecloud_values_follow_clock(struct ecloud_values *values);

/*
 * History is recovered whole. Otherwise what is news waits for the interval, unless it is urgent.
 */
void ecloud_values_take(struct ecloud_values *values, const struct thinned_row *row,
                        bool is_history);
/* Whether each change of the channel goes at once. */
bool ecloud_is_urgent(channel_id channel);

/* Deliver every held sample, oldest first. */
void ecloud_values_release(struct ecloud_values *values, enum ecloud_route route);

/* Send every tag now, ahead of anything that waits. */
void ecloud_values_send_all(struct ecloud_values *values);
/* Before the loop sleeps, send what has changed and the tags in `names`; with NULL, every tag. */
void ecloud_values_repeat(struct ecloud_values *values, const cJSON *names);

void ecloud_thin_block(struct tap *tap, const struct block *block, bool late);
