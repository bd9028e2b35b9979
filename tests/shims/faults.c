/*
 * Preloaded into the daemon, to step its clocks and break its disk and resolver. The test writes
 * `struct faults` into the file that SENSORGW_FAULTS names: see tests/e2e/rig/faults.py.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/timex.h>
#include <time.h>
#include <unistd.h>

struct faults {
    int32_t clock_offset_s;
    int32_t write_errno;
    int32_t sync_stalls;
    int32_t resolver;    /* for names that end in .test, none of which ever reaches a name server */
    int32_t stalled;     /* counts the calls that have been held */
    int32_t time_stands; /* the monotonic clock stops, and then moves only by `time_passed_ms` */
    int32_t time_passed_ms;
    int32_t clock_adrift;
};

enum { RESOLVER_WORKS, RESOLVER_FAILS, RESOLVER_STALLS };

#define NEXT(function, name) ((__typeof__(&(function)))dlsym(RTLD_NEXT, name))

static struct faults none;
static volatile struct faults *faults = &none;

__attribute__((constructor)) static void map_faults(void)
{
    const char *path = getenv("SENSORGW_FAULTS");
    int fd = path ? open(path, O_RDWR) : -1;

    if (fd < 0)
        return;
    faults = mmap(NULL, sizeof none, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    close(fd);
}

static void stall_while(const volatile int32_t *setting, int32_t value)
{
    faults->stalled += *setting == value;
    while (*setting == value)
        usleep(10000);
}

static void hold_time(struct timespec *time)
{
    static int64_t stopped_ns;
    int64_t now_ns;

    if (!stopped_ns)
        stopped_ns = time->tv_sec * INT64_C(1000000000) + time->tv_nsec;
    now_ns = stopped_ns + faults->time_passed_ms * INT64_C(1000000);
    time->tv_sec = (time_t)(now_ns / 1000000000);
    time->tv_nsec = (long)(now_ns % 1000000000);
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    static __typeof__(&clock_gettime) next;
    int r;

    if (!next)
        next = NEXT(clock_gettime, "clock_gettime");
    r = next(clock, time);
    if (clock == CLOCK_REALTIME)
        time->tv_sec += faults->clock_offset_s;
    if (clock == CLOCK_MONOTONIC && faults->time_stands)
        hold_time(time);
    return r;
}

int adjtimex(struct timex *query)
{
    return faults->clock_adrift ? TIME_ERROR : TIME_OK;
}

ssize_t pwrite64(int fd, const void *bytes, size_t size, off64_t offset)
{
    if (!faults->write_errno)
        return NEXT(pwrite64, "pwrite64")(fd, bytes, size, offset);
    errno = faults->write_errno;
    return -1;
}

int fsync(int fd)
{
    stall_while(&faults->sync_stalls, 1);
    return NEXT(fsync, "fsync")(fd);
}

int fdatasync(int fd)
{
    return fsync(fd);
}

int getaddrinfo(const char *host, const char *port, const struct addrinfo *hints,
                struct addrinfo **result)
{
    if (host && strstr(host, ".test") && !(hints && hints->ai_flags & AI_NUMERICHOST)) {
        stall_while(&faults->resolver, RESOLVER_STALLS);
        if (faults->resolver == RESOLVER_FAILS)
            return EAI_NONAME;
        host = "127.0.0.1";
    }
    return NEXT(getaddrinfo, "getaddrinfo")(host, port, hints, result);
}
