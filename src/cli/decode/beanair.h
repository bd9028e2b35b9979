/* The payloads of a Wilow's topics. */
#pragma once

#include "protocol.h"

extern const struct protocol beanair_protocol;
