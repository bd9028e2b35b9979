/*
 * What a broker will not take from one link, and when to offer it again. Topics are known by their
 * hash. Zeroed, the list is empty.
 */
#pragma once

#include "base.h"

enum { REFUSALS_MAX = 16 };

struct refused_topic {
    uint64_t topic;
    size_t size;      /* of the one message that was refused, or ANY_SIZE for the whole topic */
    uint8_t code;     /* MQTT 5's reason, or 0 if the broker only hung up */
    bool is_news;     /* it has not been logged */
    bool is_on_offer; /* nothing has met it since the last offer began */
    bool was_offered; /* one of its messages has gone since then */
};

#define ANY_SIZE SIZE_MAX

struct refusals {
    struct refused_topic list[REFUSALS_MAX];
    size_t count;
    int64_t since_ns; /* the first refusal of this spell; 0 if there is none */
};

/* A second message that is refused on a topic stands for all of them, unless it was too large. */
void refusals_add(struct refusals *refusals, uint64_t topic, size_t size, uint8_t code,
                  int64_t now_ns);
struct refused_topic *refusals_find(struct refusals *refusals, uint64_t topic);
/* Whether the whole topic is refused. */
bool refusals_cover(const struct refusals *refusals, uint64_t topic);
void refusals_remove(struct refusals *refusals, struct refused_topic *refused);

/* Begin to offer everything again. What nothing has met since the last time is forgotten. */
void refusals_offer(struct refusals *refusals);
/* How long to wait before that. It is sooner while data is held up, and if a refusal is free. */
int64_t refusals_delay_ns(const struct refusals *refusals, bool holds_up_data, int64_t now_ns);
