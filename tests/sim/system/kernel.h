/*
 * The daemon's descriptors and its sleep. The files of this folder define the C library's own
 * functions, which the linker then prefers, for the daemon's libraries too.
 */
#pragma once

#include "bytes.h"
#include "world.h"

#include <sys/socket.h>
#include <sys/syscall.h>

struct wire;

/* What the far end learns. Any may be NULL. */
struct wire_handlers {
    void (*written)(struct wire *wire, const uint8_t *data, size_t size);
    void (*read)(struct wire *wire, size_t size);
    void (*closed)(struct wire *wire);
};

/* What is behind a socket or serial port. It belongs to the far end. */
struct wire {
    const struct wire_handlers *handlers;
    struct bytes incoming;
    size_t unsent;
    int error;
    bool is_open, is_connecting, has_ended;
};

void kernel_open(void);

/* Returns a descriptor for it. */
int kernel_attach(struct wire *wire);
/* NULL for any other kind of descriptor. */
struct wire *kernel_wire(int fd);

/* `dial` is given each TCP connection that the daemon makes, and returns its wire. */
void kernel_set_network(struct wire *(*dial)(int port));
/* Connect to the daemon at a TCP port, or at its control socket. False if it is not listening. */
enum { CONTROL_PORT = 1, HISTORY_PORT };
bool kernel_call(int port, struct wire *wire);

void kernel_signal(int number);
/* Forget the signals that were sent to the life before. */
void kernel_begin_life(void);
/* Block the daemon's loop, and move the world on. It does not return from a SIGKILL. */
void kernel_sleep(int64_t until_ns);

/* Fail as a system call does. */
static inline int fail_with(int error)
{
    errno = error;
    return -1;
}
