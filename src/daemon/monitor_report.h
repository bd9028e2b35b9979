/* A monitor's part of `status`. docs/monitoring.md describes its members. */
#pragma once

#include "json.h"
#include "model/monitor.h"

void monitor_report(const struct device *device, int64_t now_ns, cJSON *report);
