/* A source talks to one device and publishes its blocks. Each kind of sensor has one driver. */
#pragma once

#include "gateway.h"
#include "model/traffic.h"

struct source_driver {
    struct schema schema; /* named as `type` is in the file */

    /* Trouble with the device is no failure: it is retried, and shown as the device's problem. */
    int (*start)(void **source, struct gateway *gateway, const struct device_settings *settings,
                 struct device *device);
    /* Publish what has been read, and free the source. Accepts NULL. */
    void (*stop)(void *source);
    /*
     * Add to the device's object in `status`: counts of work under "counters", of every kind of
     * thing lost or refused under "drops", and any other plain facts as members of "details".
     */
    void (*report)(void *source, cJSON *report);
};

/* device_show_traffic, for a sensor on MQTT. */

static inline void source_show_received(struct device *device, const struct message *message)
{
    device_show_traffic(device,
                        &(struct traffic){ message->retain ? TRAFFIC_RETAINED : TRAFFIC_IN,
                                           message->topic, message->payload, message->size });
}

static inline void source_show_sent(struct device *device, const struct message *message)
{
    device_show_traffic(
        device, &(struct traffic){ TRAFFIC_OUT, message->topic, message->payload, message->size });
}

extern const struct source_driver ciss_source, beanair_source, vsew_source;
