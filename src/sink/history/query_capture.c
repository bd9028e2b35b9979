#include "query_capture.h"

#include "codec/text.h"
#include "reply.h"

enum { PAGE_ROWS = 5000 };

struct capture_page {
    struct history_query *query;
    struct reader in;
    double first_row;
};

static void print_row(FILE *out, int64_t time_ns, struct reader *in)
{
    fputs(UTC_TEXT(time_ns, 6), out);
    for (int axis = 0; axis < CAPTURE_AXES; axis++) {
        float value = read_f32le(in);

        fprintf(out, ",%s", isfinite(value) ? FLOAT_TEXT(value) : "");
    }
    fputc('\n', out);
}

static void print_page(void *context, FILE *out)
{
    struct capture_page *page = context;
    bool is_velocity = read_u8(&page->in);
    struct capture_run run;
    uint32_t rows = 0;

    if (page->first_row <= 0)
        fputs(is_velocity ? "time,vel_x,vel_y,vel_z\n" : "time,acc_x,acc_y,acc_z\n", out);
    for (; capture_run_decode(&page->in, &run) == 0; rows += (uint32_t)run.rows) {
        if (rows >= page->first_row + PAGE_ROWS) {
            reply_continue(page->query, "row", cJSON_CreateNumber(rows));
            return;
        }
        if (rows < page->first_row)
            read_span(&page->in, run.rows * CAPTURE_ROW_SIZE);
        else
            for (size_t row = 0; row < run.rows; row++)
                print_row(out, capture_row_time(&run, row), &page->in);
    }
}

void reply_with_capture(struct history_query *query)
{
    double number = json_number(query->request, "id", 0);
    int64_t id = (int64_t)CLAMP(number, 0, 1e15);
    size_t size;
    AUTO_FREE void *stored = archive_get(&query->archive, SHELF_CAPTURES, id, &size);
    struct capture_page page = { query, reader_over(stored, size),
                                 MAX(json_number(query->request, "row", 0), 0) };

    UNWRITTEN_FOREACH (unwritten_capture, capture, query->news.captures)
        if (capture->id == (uint64_t)id)
            page.in = reader_over(capture->bytes.data, capture->bytes.size);
    if (page.in.left > 0)
        reply_text(query, print_page, &page);
    else
        reply_fail(query, "there is no capture %lld; sensorgw events lists those that are kept",
                   (long long)id);
}
