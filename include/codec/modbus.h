/*
 * Modbus frames on TCP, RTU and ASCII, and the requests and replies inside them. Our names begin
 * with mb_, since modbus_ is libmodbus's.
 */
#pragma once

#include "base.h"

enum mb_transport { MB_RTU, MB_ASCII, MB_TCP };

enum {
    MB_PDU_MAX = 253,
    MB_RTU_FRAME_MAX = 256,
    MB_TCP_FRAME_MAX = 260,
    MB_FRAME_MAX = 513, /* ASCII's, the longest */
    MB_READ_MAX = 125,  /* registers */
    MB_BROADCAST = 0,
    MB_UNIT_MAX = 247,
};

enum mb_function {
    MB_READ_HOLDING = 3,
    MB_READ_INPUT = 4,
    MB_WRITE_ONE = 6,
    MB_WRITE_MANY = 16,
    MB_REPORT_ID = 17,
    MB_WRITE_AND_READ = 23,
    MB_EXCEPTION_FLAG = 0x80,
};

enum mb_exception {
    MB_OK,
    MB_ILLEGAL_FUNCTION,
    MB_ILLEGAL_ADDRESS,
    MB_ILLEGAL_VALUE,
    MB_DEVICE_FAILURE,
    MB_TARGET_SILENT = 0x0B,
};

/* Frames */

struct mb_frame {
    uint16_t transaction; /* on TCP */
    uint8_t unit;
    size_t size; /* of the PDU: one or more */
    uint8_t pdu[MB_PDU_MAX];
};

enum mb_hint {
    MB_ENDED = 1,   /* no more bytes belong with these: the line fell silent, or the input ended */
    MB_REQUEST = 2, /* RTU: do not take the length of a reply for the frame's */
};

/*
 * Read the frame that starts at `bytes`. Returns its size on the wire, 0 if more bytes are needed,
 * or -EBADMSG if none starts there: on a serial line, try again one byte on. `hints` is a set of
 * enum mb_hint. An RTU frame is as long as its function says a request or reply is; one of any
 * other length is found only if it ends where `bytes` do.
 */
int mb_frame_parse(enum mb_transport transport, const uint8_t *bytes, size_t size, unsigned hints,
                   struct mb_frame *frame);

/*
 * The framing of the first bytes on a connection: MB_TCP, unless they begin with a whole request
 * for a serial line. An RTU request for address 0 would pass for a TCP header.
 */
enum mb_transport mb_transport_of(const uint8_t *bytes, size_t size);

/* Returns the size on the wire, or -ENOBUFS. */
int mb_frame_write(enum mb_transport transport, const struct mb_frame *frame, uint8_t *bytes,
                   size_t capacity);

/* Requests and replies. Their pointers point into the frame. */

struct mb_range {
    uint16_t address, count; /* a count of 0: there is none */
};

struct mb_request {
    uint8_t function;
    struct mb_range read, write;
    const uint8_t *values; /* to write: two bytes a register, high first */
};

/* Returns the exception that any slave with our functions owes to such a request, or MB_OK. */
enum mb_exception mb_request_parse(const struct mb_frame *frame, struct mb_request *request);

struct mb_reply {
    uint8_t function;  /* without MB_EXCEPTION_FLAG */
    uint8_t exception; /* or MB_OK */
    struct mb_range written;
    const uint8_t *data; /* the registers read, the one written, or the slave's id */
    size_t data_size;    /* in bytes */
};

/* 0, -EBADMSG, or -ENOTSUP for a function that is not ours. MB_WRITE_ONE reads both ways. */
int mb_reply_parse(const struct mb_frame *frame, struct mb_reply *reply);

/* In lower case; "unknown" for a code that has no name. */
const char *mb_function_name(uint8_t function);
const char *mb_exception_name(uint8_t exception);

/* The BeanGateway's input registers, where the start address is a question and not a place. */

enum { MB_ID_MAX = 191, MB_SENSORS_MAX = 4, MB_READY_MAX = 40 };

struct mb_query {
    enum {
        MB_QUERY_NONE,
        MB_QUERY_READY,   /* a count, then the address and length of each device's unread data */
        MB_QUERY_COUNT,   /* how many devices there are */
        MB_QUERY_SENSORS, /* a count, then how many registers each sensor's value takes */
        MB_QUERY_BITMAP,  /* which sensors have data */
        MB_QUERY_DATA,    /* the date, then the values of `sensors` */
    } kind;
    uint8_t id;
    uint8_t sensors; /* a bit for each */
};

struct mb_query mb_query_at(uint16_t address);
uint16_t mb_query_address(struct mb_query query);
