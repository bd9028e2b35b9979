#include "io/serial.h"

#include <fcntl.h>
#include <libserialport.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>

/* A try is a few system calls, and a second is little beside plugging a cable in. */
#define RETRY_PERIOD SEC
#define HURRIED_RETRY_PERIOD (200 * MSEC)

struct serial {
    const char *path;
    const struct serial_format *format;
    const struct serial_handlers *handlers;
    void *context;

    struct sp_port *port; /* NULL for a pty that libserialport refused */
    int fd;
    bool is_pty;
    int error; /* of the last try, or -ENODEV once closed */
    char shortfall[2 * SERIAL_ADVICE_SIZE];
    struct watch watch;
    struct timer retry;
    int64_t hurry_until_ns;
};

static int error_of(enum sp_return result)
{
    if (result >= 0)
        return result;
    if (result == SP_ERR_FAIL && sp_last_error_code() > 0)
        return -sp_last_error_code();
    return result == SP_ERR_MEM ? -ENOMEM : -ENOTTY;
}

static int set_format(struct sp_port *port, const struct serial_format *format)
{
    static const enum sp_parity parities[] = { SP_PARITY_NONE, SP_PARITY_EVEN, SP_PARITY_ODD };
    struct sp_port_config *config;
    int r = error_of(sp_new_config(&config));

    if (r < 0)
        return r;
    sp_set_config_baudrate(config, format->baud);
    sp_set_config_stopbits(config, format->stop_bits);
    sp_set_config_bits(config, format->data_bits);
    sp_set_config_parity(config, parities[format->parity]);
    sp_set_config_xon_xoff(config, SP_XONXOFF_DISABLED);
    sp_set_config_cts(config, SP_CTS_IGNORE);
    sp_set_config_rts(config, format->rs485 == RS485_RTS_HIGH ? SP_RTS_OFF : SP_RTS_ON);
    r = error_of(sp_set_config(port, config));
    sp_free_config(config);
    /* The C library says EINVAL when the driver has dropped all that was new. */
    return r == -EINVAL ? 0 : r;
}

static int get_format(struct sp_port *port, struct serial_format *format)
{
    enum sp_parity parity = SP_PARITY_NONE;
    struct sp_port_config *config;
    int r = error_of(sp_new_config(&config));

    if (r < 0)
        return r;
    r = error_of(sp_get_config(port, config));
    sp_get_config_baudrate(config, &format->baud);
    sp_get_config_stopbits(config, &format->stop_bits);
    sp_get_config_bits(config, &format->data_bits);
    sp_get_config_parity(config, &parity);
    format->parity = parity == SP_PARITY_EVEN  ? PARITY_EVEN
                     : parity == SP_PARITY_ODD ? PARITY_ODD
                                               : PARITY_NONE;
    sp_free_config(config);
    return r;
}

/* What a port has not kept of a format, and the setting that would do without it. */
static const char *dropped(const struct serial_format *wanted, const struct serial_format *got)
{
    if (got->parity != wanted->parity)
        return "that parity: set parity = \"none\" and stop_bits = 1";
    if (got->stop_bits != wanted->stop_bits)
        return "those stop bits: change stop_bits";
    if (got->data_bits != wanted->data_bits)
        return "those data bits: change mode";
    /* A driver gives the speed that its divider comes to, and a receiver bears 2 %. */
    return abs(got->baud - wanted->baud) > wanted->baud / 50 ? "that speed: change baud" : NULL;
}

/* A driver drops what its hardware lacks, and says nothing. So read it back. */
static int apply_format(struct serial *serial)
{
    struct serial_format wanted = *serial->format, got = { 0 };
    const char *missing;
    int r;

    /* A pty has neither parity nor 7 bits, and no wire on which they would matter. */
    if (serial->is_pty) {
        wanted.data_bits = 8;
        wanted.parity = PARITY_NONE;
    }
    r = set_format(serial->port, &wanted);
    if (r == 0)
        r = get_format(serial->port, &got);
    missing = r == 0 ? dropped(&wanted, &got) : NULL;
    if (missing)
        snprintf(serial->shortfall, sizeof serial->shortfall,
                 "%s runs at %d %d%c%d, since it cannot do %s, here and in the master; or use "
                 "another port (on a Pi, dtoverlay=disable-bt gives the full UART)",
                 serial->path, got.baud, got.data_bits, "NEO"[got.parity], got.stop_bits, missing);
    return r;
}

static void close_port(struct serial *serial)
{
    if (serial->port) {
        sp_close(serial->port);
        sp_free_port(TAKE(serial->port));
        serial->fd = -1;
    }
    close_fd(&serial->fd);
    serial->shortfall[0] = '\0';
}

static int open_port(struct serial *serial, const char *path)
{
    int r = error_of(sp_get_port_by_name(path, &serial->port));

    if (r < 0)
        return -ENOTTY;
    r = error_of(sp_open(serial->port, SP_MODE_READ_WRITE));
    if (r == 0)
        r = error_of(sp_get_port_handle(serial->port, &serial->fd));
    if (r < 0)
        close_port(serial);
    return r == -EAGAIN ? -EBUSY : r; /* newer versions take the lock themselves */
}

/* libserialport looks for CRTSCTS in the wrong word, and would leave it on. */
static int make_raw(int fd)
{
    struct termios terminal;

    if (tcgetattr(fd, &terminal) < 0)
        return -errno;
    cfmakeraw(&terminal);
    terminal.c_cflag &= ~(tcflag_t)CRTSCTS;
    terminal.c_iflag &= ~(tcflag_t)(IXOFF | IXANY);
    return tcsetattr(fd, TCSANOW, &terminal) < 0 ? -errno : 0;
}

static int set_rs485(int fd, enum rs485 level)
{
    struct serial_rs485 control = {
        .flags = SER_RS485_ENABLED |
                 (level == RS485_RTS_HIGH ? SER_RS485_RTS_ON_SEND : SER_RS485_RTS_AFTER_SEND),
    };

    return level != RS485_OFF && ioctl(fd, TIOCSRS485, &control) < 0 ? -EOPNOTSUPP : 0;
}

static int inspect(const char *path, bool *is_pty)
{
    struct stat file;

    if (stat(path, &file) < 0)
        return -errno;
    if (!S_ISCHR(file.st_mode))
        return -ENOTTY;
    *is_pty = major(file.st_rdev) >= UNIX98_PTY_SLAVE_MAJOR &&
              major(file.st_rdev) < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT;
    return access(path, R_OK | W_OK) < 0 ? -errno : 0;
}

static int set_up(struct serial *serial, const char *path)
{
    const struct serial_format *format = serial->format;
    int r = inspect(path, &serial->is_pty);

    if (r < 0)
        return r;
    r = open_port(serial, path);
    if (r < 0 && r != -EBUSY && serial->is_pty) {
        serial->fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
        r = serial->fd < 0 ? -errno : 0;
    }
    if (r < 0)
        return r;
    fcntl(serial->fd, F_SETFD, FD_CLOEXEC);
    if (flock(serial->fd, LOCK_EX | LOCK_NB) < 0)
        return -EBUSY;
    /* On a pty the flag would outlive us if we were killed, and lock our successor out. */
    if (!serial->is_pty)
        ioctl(serial->fd, TIOCEXCL);
    r = make_raw(serial->fd);
    if (r == 0 && serial->port)
        r = apply_format(serial);
    if (r < 0)
        return r;
    tcflush(serial->fd, TCIFLUSH);
    return set_rs485(serial->fd, format->rs485);
}

int serial_probe(const char *path)
{
    bool is_pty;

    return inspect(path, &is_pty);
}

static void on_port(struct watch *watch, uint32_t events)
{
    struct serial *port = CONTAINER_OF(watch, struct serial, watch);

    if (events & (EPOLLHUP | EPOLLERR)) {
        port->handlers->hung_up(port->context);
        serial_close(port);
    } else {
        port->handlers->ready(port->context, events);
    }
}

static int attach(struct serial *port)
{
    /* libserialport refuses symlinks, and a replugged device may be behind this one by now. */
    AUTO_FREE char *real_path = realpath(port->path, NULL);
    int r = real_path ? set_up(port, real_path) : -errno;

    if (r == 0)
        r = watch_start(&port->watch, port->retry.loop, port->fd, EPOLLIN, on_port);
    if (r < 0)
        close_port(port);
    return r == -ENOENT || r == -ENXIO ? -ENODEV : r; /* all three say that it is unplugged */
}

static void retry_later(struct serial *port)
{
    bool hurries = loop_now(port->retry.loop) < port->hurry_until_ns;

    timer_start_aligned(&port->retry, hurries ? HURRIED_RETRY_PERIOD : RETRY_PERIOD);
}

void serial_open(struct serial *port)
{
    int last_error = port->error;

    assert(!serial_is_open(port));
    port->error = attach(port);
    if (port->error) {
        retry_later(port);
        port->handlers->absent(port->context, port->error != last_error);
    } else {
        timer_stop(&port->retry);
        port->handlers->opened(port->context);
    }
}

void serial_close(struct serial *port)
{
    if (!serial_is_open(port))
        return;
    watch_stop(&port->watch);
    /* close() would wait up to 30 s for a dead device to take what is left. */
    if (!port->is_pty)
        tcflush(port->fd, TCOFLUSH);
    close_port(port);
    port->error = -ENODEV;
    port->hurry_until_ns = loop_now(port->retry.loop) + port->handlers->hurry_ns;
    retry_later(port);
}

static void on_retry(struct timer *timer)
{
    serial_open(CONTAINER_OF(timer, struct serial, retry));
}

struct serial *serial_new(struct loop *loop, const char *path, const struct serial_format *format,
                          const struct serial_handlers *handlers, void *context)
{
    struct serial *port = malloc(sizeof *port);

    if (!port)
        return NULL;
    /* No try ends in this error, so the first failure is news. */
    *port = (struct serial){ path, format, handlers, context, .fd = -1, .error = -ENOTCONN };
    timer_init(&port->retry, loop, on_retry);
    return port;
}

void serial_free(struct serial *port)
{
    if (!port)
        return;
    serial_close(port);
    timer_stop(&port->retry);
    free(port);
}

int serial_error(const struct serial *port)
{
    return port->error;
}

const char *serial_shortfall(const struct serial *port)
{
    return port->shortfall[0] ? port->shortfall : NULL;
}

bool serial_is_pty(const struct serial *port)
{
    return port->is_pty;
}

void serial_await(struct serial *port, uint32_t events)
{
    watch_change(&port->watch, events);
}

static int transferred(ssize_t result)
{
    if (result >= 0)
        return (int)result;
    return errno == EAGAIN ? 0 : -errno;
}

int serial_read(struct serial *port, void *bytes, size_t size)
{
    return transferred(port->port ? sp_nonblocking_read(port->port, bytes, size)
                                  : read(port->fd, bytes, size));
}

int serial_write(struct serial *port, const void *bytes, size_t size)
{
    return transferred(port->port ? sp_nonblocking_write(port->port, bytes, size)
                                  : write(port->fd, bytes, size));
}

static const char *remedy(int error)
{
    switch (error) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
        return "it is not there; plug it in, or find its name with `sensorgw scan`";
    case EACCES:
        return "permission denied; add the user that runs sensorgwd to the dialout group";
    case EPERM:
        return "not permitted; allow this kind of device with DeviceAllow= in sensorgw.service, "
               "and keep its user in the dialout group";
    case EBUSY:
        return "it is busy; stop the program that holds it, which is often ModemManager";
    case ENOTTY:
        return "it is not a serial port; `sensorgw scan` lists those there are";
    case EOPNOTSUPP:
        return "its driver has no RS-485 direction control; a USB adapter needs none, so turn "
               "that off";
    default:
        return strerror(error);
    }
}

char *serial_advice(char text[SERIAL_ADVICE_SIZE], const char *path, int error)
{
    snprintf(text, SERIAL_ADVICE_SIZE, "cannot open %s: %s", path, remedy(abs(error)));
    return text;
}
