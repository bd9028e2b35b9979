/* The Modbus TCP port and its connections. */
#pragma once

#include "slave.h"

struct mb_tcp;

/*
 * Start, if `*tcp` is NULL, or apply new settings. Connections last unless the address or port has
 * changed, or they are no longer allowed. A port that cannot be bound is tried again.
 */
int mb_tcp_configure(struct mb_tcp **tcp, struct loop *loop, struct mb_slave *slave,
                     const struct mb_tcp_settings *settings);
void mb_tcp_free(struct mb_tcp *tcp);
void mb_tcp_report(const struct mb_tcp *tcp, cJSON *outputs);
