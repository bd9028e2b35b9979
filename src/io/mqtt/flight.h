/* A message from when it is sent until its answer has been dealt with. */
#pragma once

#include "flow/window.h"
#include "io/buffer.h"
#include "send_queue.h"

struct flight {
    struct send_queue *queue; /* NULL once that has left the link */
    struct ticket ticket;
    uint64_t topic; /* its hash */
    size_t size;    /* of its payload */
    bool is_direct;
    bool is_offer; /* of what was refused before; it goes alone */

    uint16_t id;
    enum { FLIGHT_OUT, FLIGHT_ACCEPTED, FLIGHT_REFUSED } state;
    struct window_slot slot;
};

/* A direct message is made anew for each connection, so only its topic and size identify it. */
static inline uint64_t flight_fingerprint(const struct flight *flight)
{
    uint64_t detail = flight->is_direct ? flight->size : flight->ticket.first;

    return hash_bytes(flight->topic, &detail, sizeof detail);
}

/* These take a buffer of flights, oldest first. */

static inline size_t flights_count(const struct buffer *flights)
{
    return flights->size / sizeof(struct flight);
}

static inline struct flight *flights_oldest(const struct buffer *flights)
{
    return flights->size ? (struct flight *)(void *)flights->data : NULL;
}

#define FLIGHT_FOREACH(item, flights)                                             \
    for (struct flight * (item) = flights_oldest(flights),                        \
                         *end_ = (item) ? (item) + flights_count(flights) : NULL; \
         (item) != end_; (item)++)
