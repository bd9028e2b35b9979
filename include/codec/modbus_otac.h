/* The commands (OTACs) that a master writes to a BeanGateway's holding registers. */
#pragma once

#include "codec/modbus.h"

enum { MB_OTAC_ADDRESS = 1000 };

struct mb_otac {
    uint64_t mac;
    uint16_t network_id, pan_id;
    enum mb_otac_kind {
        MB_OTAC_COMMISSIONING, /* duration_s is its time-out */
        MB_OTAC_LDC,           /* cycle_s */
        MB_OTAC_SURVEY,        /* cycle_s, report_s */
        MB_OTAC_CONTINUOUS,    /* the three kinds of streaming: all times, and rate_hz */
        MB_OTAC_BURST,
        MB_OTAC_ONE_SHOT,
        MB_OTAC_ACTIVE, /* the three power modes */
        MB_OTAC_SLEEP,
        MB_OTAC_SLEEP_LISTENING, /* listen_ratio */
    } kind;
    bool transmit, log, stand_alone;
    uint32_t cycle_s, report_s, duration_s;
    uint16_t rate_hz, listen_ratio;
};

/* Whether a valid request is meant as an OTAC, and not as plain storage. */
bool mb_request_is_otac(const struct mb_request *request);

/* Read the bytes of the registers written. Returns NULL, or what is wrong with them. */
const char *mb_otac_parse(const uint8_t *bytes, size_t size, struct mb_otac *otac);

const char *mb_otac_name(enum mb_otac_kind kind);
