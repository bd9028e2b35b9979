/* A described frame as text, a line of JSON, or CSV. */
#pragma once

#include "protocol.h"

/* `number` counts the frames from 1. */
void frame_print(FILE *out, enum decode_format format, uint64_t number, const cJSON *json);
