#include "usb.h"

#include <fcntl.h>
#include <libserialport.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>

enum { PORTS_MAX = 16, ACM_MAJOR = 166 };

struct sp_port {
    struct usb_port *port;
    int fd, baud, bits, stop_bits;
    enum sp_parity parity;
};

static struct usb {
    struct usb_port *ports[PORTS_MAX];
    size_t count;
} * usb;

void usb_open(void)
{
    usb = NEW(struct usb);
}

void usb_add(struct usb_port *port, const struct wire_handlers *handlers)
{
    assert(usb->count < PORTS_MAX);
    *port = (struct usb_port){ .wire.handlers = handlers, .is_plugged = true };
    snprintf(port->path, sizeof port->path, "/dev/simulated/ttyACM%zu", usb->count);
    usb->ports[usb->count++] = port;
}

void usb_unplug(struct usb_port *port)
{
    port->is_plugged = false;
    port->wire.error = EIO;
    bytes_free(&port->wire.incoming);
}

static struct usb_port *port_at(const char *path)
{
    for (size_t i = 0; usb && i < usb->count; i++)
        if (usb->ports[i]->is_plugged && streq(usb->ports[i]->path, path))
            return usb->ports[i];
    return NULL;
}

char *realpath(const char *path, char *result)
{
    assert(!result);
    return port_at(path) ? strdup(path) : canonicalize_file_name(path);
}

int stat(const char *path, struct stat *file)
{
    if (!port_at(path))
        return fstatat(AT_FDCWD, path, file, 0);
    *file = (struct stat){ .st_mode = S_IFCHR | 0660, .st_rdev = makedev(ACM_MAJOR, 0) };
    return 0;
}

int access(const char *path, int mode)
{
    return port_at(path) ? 0 : faccessat(AT_FDCWD, path, mode, 0);
}

int flock(int fd, int operation)
{
    return 0;
}

int tcgetattr(int fd, struct termios *terminal)
{
    *terminal = (struct termios){ 0 };
    return 0;
}

int tcsetattr(int fd, int when, const struct termios *terminal)
{
    return 0;
}

int tcflush(int fd, int queue)
{
    return 0;
}

enum sp_return sp_get_port_by_name(const char *path, struct sp_port **result)
{
    *result = malloc(sizeof **result);
    **result = (struct sp_port){ port_at(path), .fd = -1 };
    return SP_OK;
}

void sp_free_port(struct sp_port *port)
{
    free(port);
}

enum sp_return sp_open(struct sp_port *port, enum sp_mode mode)
{
    if (port->port->wire.is_open) {
        errno = EBUSY;
        return SP_ERR_FAIL;
    }
    port->port->wire.error = 0;
    port->fd = kernel_attach(&port->port->wire);
    return SP_OK;
}

enum sp_return sp_close(struct sp_port *port)
{
    close_fd(&port->fd);
    return SP_OK;
}

enum sp_return sp_get_port_handle(const struct sp_port *port, void *handle)
{
    *(int *)handle = port->fd;
    return SP_OK;
}

enum sp_return sp_set_config(struct sp_port *port, const struct sp_port_config *config)
{
    sp_get_config_baudrate(config, &port->baud);
    sp_get_config_bits(config, &port->bits);
    sp_get_config_stopbits(config, &port->stop_bits);
    return sp_get_config_parity(config, &port->parity);
}

enum sp_return sp_get_config(struct sp_port *port, struct sp_port_config *config)
{
    sp_set_config_baudrate(config, port->baud);
    sp_set_config_bits(config, port->bits);
    sp_set_config_stopbits(config, port->stop_bits);
    return sp_set_config_parity(config, port->parity);
}

static enum sp_return result_of(ssize_t size)
{
    return size >= 0 ? (enum sp_return)size : errno == EAGAIN ? SP_OK : SP_ERR_FAIL;
}

enum sp_return sp_nonblocking_read(struct sp_port *port, void *data, size_t size)
{
    return result_of(recv(port->fd, data, size, 0));
}

enum sp_return sp_nonblocking_write(struct sp_port *port, const void *data, size_t size)
{
    return result_of(send(port->fd, data, size, 0));
}
