#include "io/log.h"

#include <inttypes.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <time.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

/* A fault that lasts for years must not wear out an SD card, yet still shows in any hour's log. */
enum { LIMIT_WINDOW_S = 600, LINES_PER_TEXT = 3, LINES_PER_CALL = 30 };

struct limit {
    uint64_t key;
    time_t since_s;
    unsigned lines, suppressed;
};

/* The log is the process's, as stderr is. */
static enum { TO_TERMINAL, TO_STDERR, TO_JOURNAL } target;
static struct limit text_limits[256], call_limits[128];

static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat file;
    char identity[48];

    if (!stream || fstat(STDERR_FILENO, &file) < 0)
        return false;
    snprintf(identity, sizeof identity, "%ju:%ju", (uintmax_t)file.st_dev, (uintmax_t)file.st_ino);
    return streq(stream, identity);
}

void log_open_daemon(void)
{
    target = stderr_is_journal() ? TO_JOURNAL : TO_STDERR;
}

/* The entry for `key`, in place of the oldest if it is new. */
static struct limit *find_limit(struct limit *limits, size_t count, uint64_t key, time_t now_s)
{
    struct limit *oldest = limits;

    for (struct limit *limit = limits; limit < limits + count; limit++) {
        if (limit->key == key)
            return limit;
        if (!limit->key || (oldest->key && limit->since_s < oldest->since_s))
            oldest = limit;
    }
    *oldest = (struct limit){ .key = key, .since_s = now_s };
    return oldest;
}

static bool limit_allows(struct limit *limit, unsigned lines, time_t now_s)
{
    if (now_s - limit->since_s >= LIMIT_WINDOW_S) {
        limit->since_s = now_s;
        limit->lines = 0;
    }
    if (limit->lines == lines)
        return false;
    limit->lines++;
    return true;
}

/* -1 to suppress the line, else how many lines of this call were suppressed before it. */
static long admit(const char *file, int line, const char *subject, const char *text)
{
    uint64_t call_key = hash_text(hash_text(HASH_SEED + (unsigned)line, file), subject);
    struct limit *same, *call;
    struct timespec now;
    long suppressed;

    clock_gettime(CLOCK_MONOTONIC, &now);
    same = find_limit(text_limits, ARRAY_SIZE(text_limits), hash_text(HASH_SEED, text), now.tv_sec);
    call = find_limit(call_limits, ARRAY_SIZE(call_limits), call_key, now.tv_sec);
    if (!limit_allows(same, LINES_PER_TEXT, now.tv_sec) ||
        !limit_allows(call, LINES_PER_CALL, now.tv_sec)) {
        call->suppressed++;
        return -1;
    }
    suppressed = (long)call->suppressed;
    call->suppressed = 0;
    return suppressed;
}

static void emit(int priority, int error, const char *file, int line, const char *subject,
                 const char *text)
{
    const char *label = priority <= LOG_ERR       ? "error: "
                        : priority == LOG_WARNING ? "warning: "
                                                  : "";

    if (target == TO_JOURNAL)
        sd_journal_send("MESSAGE=%s", text, "PRIORITY=%d", priority, "SYSLOG_IDENTIFIER=%s",
                        program_invocation_short_name, "SENSORGW_SUBJECT=%s", subject,
                        "CODE_FILE=%s", file, "CODE_LINE=%d", line, error ? "ERRNO=%d" : NULL,
                        error, NULL);
    else if (target == TO_STDERR)
        fprintf(stderr, "%s%s\n", label, text);
    else if (priority <= LOG_WARNING)
        fprintf(stderr, "%s: %s\n", program_invocation_short_name, text);
}

#define APPEND(text, ...) snprintf((text) + strlen(text), sizeof(text) - strlen(text), __VA_ARGS__)

int log_line(int priority, int error, const char *file, int line, const char *subject,
             const char *format, ...)
{
    char text[1024] = "";
    long suppressed = 0;
    va_list arguments;

    error = abs(error);
    if (subject)
        APPEND(text, "%s: ", subject);
    else
        subject = "";
    va_start(arguments, format);
    vsnprintf(text + strlen(text), sizeof text - strlen(text), format, arguments);
    va_end(arguments);
    if (error)
        APPEND(text, ": %s", strerror(error));
    for (char *c = text; *c; c++)
        if ((unsigned char)*c < ' ' || *c == 0x7f)
            *c = '?';

    if (target != TO_TERMINAL && line > 0)
        suppressed = admit(file, line, subject, text);
    if (suppressed > 0)
        APPEND(text, " (%ld more like this were not logged)", suppressed);
    if (suppressed >= 0)
        emit(priority, error, file, abs(line), subject, text);
    return -error;
}
