/* The one place from which a change in any device's health is reported. */
#pragma once

#include "gateway.h"
#include "io/parts.h"

/* Zeroed, it is stopped. */
struct health_log {
    struct hub *hub;
    const struct parts *sensors; /* of struct sensor */
    struct timer timer;
};

void health_log_start(struct health_log *log, struct gateway *gateway, const struct parts *sensors);
void health_log_stop(struct health_log *log);
