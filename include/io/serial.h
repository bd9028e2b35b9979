/*
 * Serial ports: raw, non-blocking and exclusive, and opened again whenever they return. Real ones
 * are opened through libserialport.
 */
#pragma once

#include "io/loop.h"

struct serial_format {
    int baud, data_bits, stop_bits;
    enum parity { PARITY_NONE, PARITY_EVEN, PARITY_ODD } parity;
    /* Have the kernel drive an RS-485 transmitter from RTS, at this level while sending. */
    enum rs485 { RS485_OFF, RS485_RTS_HIGH, RS485_RTS_LOW } rs485;
};

/* A handler may close its port, but not free it. */
struct serial_handlers {
    void (*opened)(void *context);
    /* After each failed try. It is news unless serial_error was the same before. */
    void (*absent)(void *context, bool is_news);
    void (*ready)(void *context, uint32_t events);
    /* What has arrived can still be read. Then the port is closed. */
    void (*hung_up)(void *context);
    /* For this long after it is closed, it is tried five times a second instead of once. */
    int64_t hurry_ns;
};

struct serial;

/* Closed, until serial_open. `path` may be a symlink or a pty. The arguments must outlive it. */
struct serial *serial_new(struct loop *loop, const char *path, const struct serial_format *format,
                          const struct serial_handlers *handlers, void *context);
/* Accepts NULL. */
void serial_free(struct serial *port);

/* Try now, and go on trying until it opens. Input that was waiting is discarded. */
void serial_open(struct serial *port);
/* Close it if it is open, without waiting for output to drain. It is tried again later. */
void serial_close(struct serial *port);

/*
 * 0 while it is open. Otherwise -ENODEV if it is unplugged or closed, -ENOTTY if it is no serial
 * port, -EBUSY if another program holds it, -EOPNOTSUPP if it has no RS-485 control, and so on.
 */
int serial_error(const struct serial *port);
static inline bool serial_is_open(const struct serial *port)
{
    return serial_error(port) == 0;
}

/* NULL, unless it is open in another format than it was given: then which, and what to do. */
const char *serial_shortfall(const struct serial *port);
/* Whether a program plays the far end of an open port, and no hardware does. */
bool serial_is_pty(const struct serial *port);

/* What `ready` is called for. Each opening sets it to EPOLLIN. */
void serial_await(struct serial *port, uint32_t events);

/* Each returns the number of bytes moved, which is 0 if none can be now, or a negative errno. */
int serial_read(struct serial *port, void *bytes, size_t size);
int serial_write(struct serial *port, const void *bytes, size_t size);

enum { SERIAL_ADVICE_SIZE = 256 };

/* A sentence on why `path` did not open and what to do about it. */
char *serial_advice(char text[SERIAL_ADVICE_SIZE], const char *path, int error);
#define SERIAL_ADVICE(path, error) serial_advice((char[SERIAL_ADVICE_SIZE]){ 0 }, path, error)

/* Whether `path` is there and open to this user, without opening it. 0, or an error as above. */
int serial_probe(const char *path);
