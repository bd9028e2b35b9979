/* The frames of a CISS, in both directions. */
#pragma once

#include "protocol.h"

/* Whether the bytes, at least one, could be the start of a frame whose end is yet to come. */
bool ciss_is_unfinished(const uint8_t *bytes, size_t size);

extern const struct protocol ciss_protocol;
