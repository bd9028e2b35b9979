/* A sensor's own bytes, which its source shows to the taps that ask for them. */
#pragma once

#include "model/hub.h"

enum traffic_way {
    TRAFFIC_IN,
    TRAFFIC_RETAINED, /* in, but the broker's stored copy */
    TRAFFIC_OUT,
};

/* One MQTT message, or one read or write of a serial port. Valid only during the call. */
struct traffic {
    enum traffic_way way;
    const char *topic; /* NULL on a serial port */
    const void *bytes;
    size_t size;
};

/* Show it before it is decoded, so that what cannot be is seen too. It must hold no secret. */
void device_show_traffic(struct device *device, const struct traffic *traffic);
