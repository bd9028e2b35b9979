#pragma once

#include "daemon/settings.h"

/* The schema of each kind of sensor in turn, then NULL. */
const struct schema *sensor_schema(size_t index);
