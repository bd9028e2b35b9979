/* The sensors, brokers and outputs that the seed has picked, and their configuration file. */
#pragma once

#include "broker.h"
#include "ledger.h"

enum { SENSORS_MAX = 6 };

struct plant {
    struct broker *brokers[2]; /* one in the plant, and one far away */
    struct sensor *sensors[SENSORS_MAX];
    size_t sensor_count;
    int spool_mb, batch_ms, keepalive_s;
    unsigned editions[SENSORS_MAX]; /* a new one makes a reload replace that device */
};

#define SENSOR_FOREACH(sensor, plant)                             \
    for (struct sensor *const *at_ = (plant)->sensors, *(sensor); \
         at_ < (plant)->sensors + (plant)->sensor_count && ((sensor) = *at_); at_++)

struct sensor_kind {
    const char *type;
    /* Picks its mode, and starts it. */
    struct sensor *(*make)(const char *name, struct broker *broker);
    void (*write_keys)(const struct sensor *sensor, FILE *file);
    /* One of its own faults, which is over by then. */
    void (*upset)(struct sensor *sensor, int64_t until_ns);
};

/* An output of the gateway, and the consumer that reads it for the judge. */
struct output_kind {
    void (*open)(const struct plant *plant);
    void (*write_group)(FILE *file);
    /* Change a setting, for a reload. */
    void (*edit)(void);
    /* A remote command or a fault of the consumer, which is over by then. */
    void (*upset)(int64_t until_ns);
};

extern const struct sensor_kind ciss_kind, wilow_kind, vsew_kind;

struct plant *plant_open(void);
struct broker *plant_pick_broker(const struct plant *plant, int percent_far);
const struct output_kind *plant_pick_output(void);
/* Change a setting, and write the file. */
void plant_edit(struct plant *plant);
