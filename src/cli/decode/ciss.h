/* The frames of a CISS, in both directions. */
#pragma once

#include "protocol.h"

extern const struct protocol ciss_protocol;
