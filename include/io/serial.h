/* Serial ports: raw, non-blocking and exclusive. Real ones are opened through libserialport. */
#pragma once

#include "base.h"

struct serial_format {
    int baud, data_bits, stop_bits;
    enum parity { PARITY_NONE, PARITY_EVEN, PARITY_ODD } parity;
    /* Have the kernel drive an RS-485 transmitter from RTS, at this level while sending. */
    enum rs485 { RS485_OFF, RS485_RTS_HIGH, RS485_RTS_LOW } rs485;
};

struct serial;

/*
 * Open `path`, which may be a symlink or a pty, and discard what input was waiting. -ENOTTY if it
 * is no serial port, -EBUSY if another program holds it, -EOPNOTSUPP if it has no RS-485 control.
 */
int serial_open(struct serial **port, const char *path, const struct serial_format *format);
/* Never waits for output to drain. Accepts NULL. */
void serial_close(struct serial *port);

/* For watching only. On EPOLLHUP or EPOLLERR the port is gone: close it. */
int serial_fd(const struct serial *port);

/* Each returns the number of bytes moved, which is 0 if none can be now, or a negative errno. */
int serial_read(struct serial *port, void *bytes, size_t size);
int serial_write(struct serial *port, const void *bytes, size_t size);

enum { SERIAL_ADVICE_SIZE = 256 };

/* A sentence on why `path` did not open and what to do about it. */
char *serial_advice(char text[SERIAL_ADVICE_SIZE], const char *path, int error);
#define SERIAL_ADVICE(path, error) serial_advice((char[SERIAL_ADVICE_SIZE]){ 0 }, path, error)

/* Whether `path` is there and open to this user, without opening it. 0, or an error as above. */
int serial_probe(const char *path);
