#include "sent_log.h"

#include "io/buffer.h"

enum { PAGES_PER_WINDOW = 16, PAGE_RECORDS_MAX = 512, PAGE_BYTES_MAX = 32 * KIB };

/*
 * For each record: its size in two bytes; then for each eight of its bytes, a mask of those that
 * differ from the page's last record, and those. Before a page's first, all are zero.
 */
struct sent_page {
    TAILQ_ENTRY(sent_page) entry;
    int64_t first_ns, last_ns;
    size_t records;
    struct buffer bytes;
};

void sent_log_init(struct sent_log *log, int64_t window_ns)
{
    log->window_ns = window_ns;
    TAILQ_INIT(&log->pages);
}

static void drop_page(struct sent_log *log, struct sent_page *page)
{
    if (page == log->last_owed)
        log->last_owed = NULL;
    TAILQ_REMOVE(&log->pages, page, entry);
    log->bytes -= page->bytes.capacity;
    buffer_free(&page->bytes);
    free(page);
}

void sent_log_free(struct sent_log *log)
{
    struct sent_page *page;

    TAILQ_FOREACH_SAFE (page, &log->pages, entry)
        drop_page(log, page);
}

static struct sent_page *oldest_not_owed(const struct sent_log *log)
{
    return log->last_owed ? TAILQ_NEXT(log->last_owed, entry) : TAILQ_FIRST(&log->pages);
}

void sent_log_expire(struct sent_log *log, int64_t now_ns)
{
    struct sent_page *page, *next;

    for (page = oldest_not_owed(log); page && now_ns - page->last_ns >= log->window_ns;
         page = next) {
        next = TAILQ_NEXT(page, entry);
        drop_page(log, page);
    }
}

static struct sent_page *open_page(struct sent_log *log, int64_t now_ns)
{
    struct sent_page *page = TAILQ_LAST(&log->pages, sent_pages);

    if (page && page != log->last_owed && page->records < PAGE_RECORDS_MAX &&
        page->bytes.size < PAGE_BYTES_MAX &&
        now_ns - page->first_ns < log->window_ns / PAGES_PER_WINDOW)
        return page;
    page = calloc(1, sizeof *page);
    if (!page)
        return NULL;
    page->first_ns = now_ns;
    TAILQ_INSERT_TAIL(&log->pages, page, entry);
    memset(log->previous, 0, log->previous_size);
    log->previous_size = 0;
    return page;
}

static int append(struct sent_log *log, struct sent_page *page, struct reader record)
{
    uint8_t bytes[2 + ECLOUD_RECORD_MAX + ECLOUD_RECORD_MAX / 8];
    struct writer out = writer_over(bytes, sizeof bytes);
    size_t mask_at = 0;
    int r;

    write_u16le(&out, (uint16_t)record.left);
    for (size_t i = 0; i < record.left; i++) {
        if (i % 8 == 0) {
            mask_at = out.size;
            write_u8(&out, 0);
        }
        if (record.next[i] != log->previous[i]) {
            bytes[mask_at] |= (uint8_t)(1 << i % 8);
            write_u8(&out, record.next[i]);
        }
    }
    log->bytes -= page->bytes.capacity;
    r = buffer_append(&page->bytes, bytes, out.size);
    log->bytes += page->bytes.capacity;
    return r;
}

void sent_log_add(struct sent_log *log, struct reader record, int64_t now_ns)
{
    struct sent_page *page;

    assert(record.left <= ECLOUD_RECORD_MAX);
    sent_log_expire(log, now_ns);
    if (log->bytes > SENT_LOG_MAX && (page = oldest_not_owed(log))) {
        log->overflowed_ns = page->last_ns;
        drop_page(log, page);
    }
    page = open_page(log, now_ns);
    if (!page || append(log, page, record) < 0) {
        log->overflowed_ns = now_ns;
        return;
    }
    page->last_ns = now_ns;
    page->records++;
    memcpy(log->previous, record.next, record.left);
    log->previous_size = MAX(log->previous_size, record.left);
}

bool sent_log_owe(struct sent_log *log, int64_t now_ns)
{
    sent_log_expire(log, now_ns);
    log->last_owed = TAILQ_LAST(&log->pages, sent_pages);
    return !log->overflowed_ns || now_ns - log->overflowed_ns >= log->window_ns;
}

bool sent_log_pay(struct sent_log *log, void (*take)(void *context, struct reader record),
                  void *context)
{
    struct sent_page *page = TAILQ_FIRST(&log->pages);
    uint8_t record[ECLOUD_RECORD_MAX] = { 0 };
    struct reader in;

    if (!log->last_owed)
        return false;
    in = reader_over(page->bytes.data, page->bytes.size);
    while (in.left > 0) {
        size_t size = read_u16le(&in);
        uint8_t mask = 0;

        for (size_t i = 0; i < size; i++) {
            if (i % 8 == 0)
                mask = read_u8(&in);
            if (mask >> i % 8 & 1)
                record[i] = read_u8(&in);
        }
        take(context, reader_over(record, size));
    }
    drop_page(log, page);
    return true;
}
