/* Turns a CISS's records into timed blocks. */
#pragma once

#include "cadence.h"
#include "model/timebase.h"
#include "task.h"

/* A series for each of the five sensors, and these. */
enum {
    CISS_SERIES_MOTION = CISS_SENSOR_COUNT,
    CISS_SERIES_TEMP,
    CISS_SERIES_EVENTS,
    CISS_SERIES_COUNT
};

enum { CISS_EVENTS_REPORT_S = 1 };

struct ciss_series {
    bool on;
    struct ciss_pace pace;
    double rate_hz, report_s; /* as in its blocks */
    uint32_t to_leave_out;
    bool gap; /* owed to the next block */
    struct timebase timebase;
    struct ciss_cadence cadence;

    /* The rows of an inertial sensor, which gather until all that has been read is decoded. */
    struct ciss_axes {
        float values[3];
    } * rows;
    uint8_t *marks;
    size_t count, capacity;
    bool loss, loss_next; /* among those rows; before the next one */
};

struct ciss_publisher {
    struct device *device;
    struct instant now; /* as in struct row_arrival, for the records being added */
    int64_t absent_ns;

    struct ciss_series series[CISS_SERIES_COUNT];
    struct channel_set channels;
    float crossings[CISS_EVENT_COUNT]; /* the last of each kind */
    double period_s;                   /* the longest that a healthy sensor is silent */
    int64_t heard_ns;
    bool is_2khz;

    uint64_t readings, events, gaps, unwanted_records, rows_without_memory;
};

/* The channels that a task delivers. */
void ciss_publisher_channels(const struct ciss_task *task, struct channel_set *channels);

/* Expect what `task` delivers, or with NULL nothing, and begin every series anew. */
void ciss_publisher_start(struct ciss_publisher *publisher, const struct ciss_task *task);
void ciss_publisher_free(struct ciss_publisher *publisher);

/* Take a payload's readings, up to its end or its next ACK or NACK, which is returned as true. */
bool ciss_publisher_add(struct ciss_publisher *publisher, struct reader *payload,
                        struct ciss_record *answer);
/* A frame was lost before those that are added next. */
void ciss_publisher_note_loss(struct ciss_publisher *publisher);
/* Publish what has gathered. */
void ciss_publisher_flush(struct ciss_publisher *publisher);

/* In events mode, the sensor has shown that it is alive: its last crossings still hold. */
void ciss_publisher_confirm(struct ciss_publisher *publisher);

/* Of the first series that has one, or 0. */
double ciss_publisher_rate_hz(const struct ciss_publisher *publisher);
