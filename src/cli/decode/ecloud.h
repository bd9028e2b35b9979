/* ECloud's JSON messages. */
#pragma once

#include "protocol.h"

extern const struct protocol ecloud_protocol;
