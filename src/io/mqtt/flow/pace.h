/*
 * How many messages a second one link sends. There is no limit until the broker shows one, by
 * ignoring messages, refusing them or hanging up. The pace then drops to what it took in the last
 * second, and is raised again by trial: quickly while the limit is unknown, and ever more rarely
 * once it has been met.
 */
#pragma once

#include "meter.h"

/* Zeroed but for `max_rate`, it knows of no limit. Rates are in messages a second; 0 for none. */
struct send_pace {
    double max_rate; /* set by hand */
    double rate;     /* found by trial */
    double ceiling;  /* the last one that proved too fast */
    double step;     /* the fraction that the next trial adds */
    int64_t next_ns; /* when the next message may go */

    int64_t pressed_ns;      /* when more last waited than could go */
    int64_t trial_ns;        /* since when that has been so, at this rate */
    int64_t set_ns;          /* when the rate last changed */
    int64_t hold_until_ns;   /* no trial before then */
    unsigned failed_trials;  /* in a row */
    unsigned setbacks;       /* since a message was last accepted */
    int64_t round_trip_ns;   /* smoothed */
    struct meter acceptance; /* of messages by the broker */
};

void pace_connected(struct send_pace *pace, int64_t round_trip_ns);

/* The lower of the two limits, or 0. */
double pace_rate(const struct send_pace *pace);
/*
 * How many messages may be unacknowledged. The fewer, the fewer can overtake one that is ignored.
 */
size_t pace_flight_limit(const struct send_pace *pace);

/* More is waiting than may be sent now. */
void pace_pressed(struct send_pace *pace, int64_t now_ns);
void pace_sent(struct send_pace *pace, int64_t now_ns);
void pace_accepted(struct send_pace *pace, int64_t round_trip_ns, int64_t now_ns);

/* The broker ignored a message, or said that it came too fast. */
void pace_exceeded(struct send_pace *pace, int64_t now_ns);
/* Whether a hang-up with no reason looks like the same, and not like a network's bad moment. */
bool pace_explains_hang_up(const struct send_pace *pace, int64_t now_ns);
/* Whether the broker has just taken enough to have met a limit. */
bool pace_is_busy(const struct send_pace *pace, int64_t now_ns);
/* Bursts are hung up on, with their answers, and single messages are not: work up from here. */
void pace_start_slowly(struct send_pace *pace, int64_t now_ns);
/* The trouble had another cause. */
void pace_forget_limit(struct send_pace *pace);
