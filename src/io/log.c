#include "io/log.h"

#include "text/utf8.h"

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

struct log_entry {
    int priority, error;
    const char *file;
    int line;
    const char *subject;
    const char *const *fields; /* or NULL */
    char text[1024];
};

static void send_to_journal(const struct log_entry *entry)
{
    char own[7][sizeof entry->text + 16];
    struct iovec fields[ARRAY_SIZE(own) + LOG_FIELDS_MAX];
    size_t count = 0;

    snprintf(own[count++], sizeof *own, "MESSAGE=%s", entry->text);
    snprintf(own[count++], sizeof *own, "PRIORITY=%d", entry->priority);
    snprintf(own[count++], sizeof *own, "SYSLOG_IDENTIFIER=%s", program_invocation_short_name);
    snprintf(own[count++], sizeof *own, "SENSORGW_SUBJECT=%s", entry->subject);
    snprintf(own[count++], sizeof *own, "CODE_FILE=%s", entry->file);
    snprintf(own[count++], sizeof *own, "CODE_LINE=%d", abs(entry->line));
    if (entry->error)
        snprintf(own[count++], sizeof *own, "ERRNO=%d", entry->error);
    for (size_t i = 0; i < count; i++)
        fields[i] = (struct iovec){ own[i], strlen(own[i]) };
    for (const char *const *field = entry->fields; field && *field; field++) {
        assert(count < ARRAY_SIZE(fields));
        fields[count++] = (struct iovec){ (char *)*field, strlen(*field) };
    }
    sd_journal_sendv(fields, (int)count);
}

static void emit(const struct log_entry *entry)
{
    const char *label = entry->priority <= LOG_ERR       ? "error: "
                        : entry->priority == LOG_WARNING ? "warning: "
                                                         : "";

    if (target == TO_JOURNAL)
        send_to_journal(entry);
    else if (target == TO_STDERR)
        fprintf(stderr, "%s%s\n", label, entry->text);
    else if (entry->priority <= LOG_WARNING)
        fprintf(stderr, "%s: %s\n", program_invocation_short_name, entry->text);
}

static void make_harmless(char *text)
{
    for (size_t size; *text; text += size)
        if (utf8_is_control(utf8_read(text, SIZE_MAX, &size)))
            memset(text, '?', size);
}

static void submit(struct log_entry *entry, const char *message)
{
    long suppressed = 0;

    if (entry->subject)
        APPEND(entry->text, "%s: ", entry->subject);
    else
        entry->subject = "";
    APPEND(entry->text, "%s", message);
    if (entry->error)
        APPEND(entry->text, ": %s", strerror(entry->error));
    make_harmless(entry->text);

    if (target != TO_TERMINAL && entry->line > 0)
        suppressed = admit(entry->file, entry->line, entry->subject, entry->text);
    if (suppressed > 0)
        APPEND(entry->text, " (%ld more like this were not logged)", suppressed);
    if (suppressed >= 0)
        emit(entry);
}

int log_line(int priority, int error, const char *file, int line, const char *subject,
             const char *format, ...)
{
    struct log_entry entry = { priority, abs(error), file, line, subject };
    char message[sizeof entry.text];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    submit(&entry, message);
    return -entry.error;
}

void log_with_fields(int priority, const char *file, int line, const char *subject,
                     const char *text, const char *const *fields)
{
    submit(&(struct log_entry){ priority, 0, file, line, subject, fields }, text);
}
