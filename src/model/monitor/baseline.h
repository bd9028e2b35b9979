/* How a baseline is learned. */
#pragma once

#include "model/monitor.h"

/* When the learning under way ends, or 0 if there is none. `first_s` is the monitor's `learn_s`. */
double baseline_goal_s(const struct baseline *baseline, double first_s);

/* Whether it is ready, but was learned from another kind of stream than this good window's. */
bool baseline_is_unsuited(const struct baseline *baseline, const struct bands *bands);

enum learning_step {
    LEARNING_GOES_ON, /* or there is none */
    LEARNING_BEGUN,
    LEARNING_BEGUN_AGAIN, /* what it had was from another kind of stream */
    LEARNING_DONE,
};

/* Offer a good window of a running machine. One that `is_past` never makes it begin again. */
enum learning_step baseline_learn(struct baseline *baseline, double first_s,
                                  const struct bands *bands, int64_t time_ns, bool is_past);
