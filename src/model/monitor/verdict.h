/* What is said of a monitor's alarm: its events, its channel, and how far that can be trusted. */
#pragma once

#include "monitor.h"

/* Settle `alarm` at `time_ns`. Returns whether its level has changed, which is then announced. */
bool verdict_settle(struct device *device, struct alarm *alarm, int64_t time_ns, bool on_command);

/* Whether there is a baseline to hold a stream against, and the device may send one. */
bool verdict_needs_stream(const struct device *device);

/*
 * A limit whose channel is stale, or else one whose channel is bad, or NULL. A user's that has
 * never been heard raises no doubt, since a battery may report only once a day.
 */
const struct limit_spec *verdict_doubt(const struct device *device, int64_t now_ns);

/* Of the present alarm: good if there is no doubt, or if a limit with a good reading is raised. */
enum quality verdict_quality(const struct device *device, int64_t now_ns);

/* Give the alarm's channel a row, unless `quality` is stale. */
void verdict_publish(const struct publication *publication, enum alarm_level level,
                     enum quality quality, int64_t time_ns, double report_s);

/*
 * Channels come with different delays, so the reading of `alarm` may be newer than what has just
 * changed it. If that reading is now untrue, follow it with one that is true.
 */
void verdict_restate(struct device *device, struct instant now);
