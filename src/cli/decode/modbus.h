/* Modbus frames, and the contents of a BeanGateway's registers without their frame. */
#pragma once

#include "protocol.h"

extern const struct protocol rtu_protocol, ascii_protocol, tcp_protocol, modbus_otac_protocol,
    registers_protocol;
