/* The messages of a VSEW_mk4. */
#pragma once

#include "protocol.h"

extern const struct protocol vsew_protocol;
