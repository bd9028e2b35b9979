/*
 * Preload this to make libserialport accept a pty, so that tests take the path that real ports do.
 * It wants an entry in /sys/class/tty and modem lines, and a pty has neither. With PTY_AS_UART in
 * the environment, the gateway too takes it for hardware: a UART that drops parity, as a Pi's does.
 */
#undef _FILE_OFFSET_BITS /* the plain and the 64-bit names are both defined here */
#undef _TIME_BITS

#include <dlfcn.h>
#include <linux/major.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define NEXT(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

int __lxstat(int version, const char *path, struct stat *file);

static const char *redirect(const char *path)
{
    static const char ptys[] = "/sys/class/tty/pts/";

    return strncmp(path, ptys, sizeof ptys - 1) == 0 ? "/sys/class/tty/ptmx" : path;
}

int lstat(const char *path, struct stat *file)
{
    return NEXT(lstat)(redirect(path), file);
}

int lstat64(const char *path, struct stat64 *file)
{
    return NEXT(lstat64)(redirect(path), file);
}

int __lxstat(int version, const char *path, struct stat *file)
{
    return lstat(path, file);
}

int stat64(const char *path, struct stat64 *file)
{
    int r = NEXT(stat64)(path, file);

    if (r == 0 && major(file->st_rdev) == UNIX98_PTY_SLAVE_MAJOR && getenv("PTY_AS_UART"))
        file->st_rdev = makedev(TTY_MAJOR, 64);
    return r;
}

ssize_t readlink(const char *path, char *target, size_t size)
{
    return NEXT(readlink)(redirect(path), target, size);
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    void *argument;
    int r;

    va_start(arguments, request);
    argument = va_arg(arguments, void *);
    va_end(arguments);
    if (request == TIOCEXCL)
        return 0; /* on a pty it would outlast the descriptor */
    r = NEXT(ioctl)(fd, request, argument);
    if (r == 0 || (request != TIOCMGET && request != TIOCMBIS && request != TIOCMBIC) ||
        !isatty(fd))
        return r;
    if (request == TIOCMGET)
        *(int *)argument = 0;
    return 0;
}
