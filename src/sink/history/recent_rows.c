#include "recent_rows.h"

enum { STREAM_RATE_MIN_HZ = 10, RUN_ROWS = 512 };
enum { SPARE_RUNS = 32 }; /* for gaps, each of which leaves a run part-filled */

struct recent_run {
    TAILQ_ENTRY(recent_run) entry;
    struct capture_run times;
    float values[RUN_ROWS][CAPTURE_AXES];
};

void recent_rows_init(struct recent_rows *recent, int64_t span_ns)
{
    *recent = (struct recent_rows){ span_ns };
    TAILQ_INIT(&recent->runs);
}

void recent_rows_clear(struct recent_rows *recent)
{
    struct recent_run *run;

    TAILQ_FOREACH_SAFE (run, &recent->runs, entry)
        free(run);
    recent_rows_init(recent, recent->span_ns);
}

int64_t recent_rows_oldest(const struct recent_rows *recent)
{
    return TAILQ_FIRST(&recent->runs)->times.first_ns;
}

int64_t recent_rows_newest(const struct recent_rows *recent)
{
    return TAILQ_LAST(&recent->runs, recent_runs)->times.last_ns;
}

/* The X axis of what the block streams, or -ENOENT. */
static int stream_in(const struct block *block)
{
    static const enum quantity streams[] = { ACC_X, VEL_X };

    if (block->rate_hz < STREAM_RATE_MIN_HZ || block->time_ns < 0)
        return -ENOENT;
    for (size_t i = 0; i < ARRAY_SIZE(streams); i++)
        for (unsigned axis = 0; axis < CAPTURE_AXES; axis++)
            if (block_column(block, CHANNEL(streams[i] + axis, STAT_VALUE)) >= 0)
                return (int)streams[i];
    return -ENOENT;
}

static bool is_older(const struct recent_rows *recent, const struct block *block)
{
    return recent->run_count > 0 && block->time_ns <= recent_rows_newest(recent);
}

bool recent_rows_would_restart(const struct recent_rows *recent, const struct block *block,
                               bool late)
{
    int x_axis = stream_in(block);

    if (x_axis < 0 || recent->run_count == 0)
        return false;
    return is_older(recent, block) ? !late : x_axis != (int)recent->x_axis;
}

/* By the newest row before the block, since that may be long and have an alarm at its start. */
static void forget_old(struct recent_rows *recent)
{
    double most = ns_to_seconds(recent->span_ns) * recent->rate_hz / RUN_ROWS + SPARE_RUNS;
    struct recent_run *run;

    TAILQ_FOREACH_SAFE (run, &recent->runs, entry) {
        if ((double)recent->run_count <= most &&
            run->times.last_ns >= recent_rows_newest(recent) - recent->span_ns)
            break;
        TAILQ_REMOVE(&recent->runs, run, entry);
        recent->run_count--;
        free(run);
    }
}

static bool goes_on(const struct recent_run *run, const struct block *block)
{
    return run && !block->gap && run->times.rows < RUN_ROWS &&
           fabs(ns_to_seconds(block->time_ns - run->times.last_ns) / block->period_s - 1) < 0.5;
}

static struct recent_run *add_run(struct recent_rows *recent, int64_t first_ns)
{
    struct recent_run *run = malloc(sizeof *run);

    if (!run)
        return NULL;
    run->times = (struct capture_run){ first_ns };
    TAILQ_INSERT_TAIL(&recent->runs, run, entry);
    recent->run_count++;
    return run;
}

/* Copy rows from `first` on until the run is full. Returns how many. */
static size_t fill(struct recent_run *run, enum quantity x_axis, const struct block *block,
                   size_t first)
{
    size_t count = MIN(block->rows - first, RUN_ROWS - run->times.rows);

    for (unsigned axis = 0; axis < CAPTURE_AXES; axis++) {
        int column = block_column(block, CHANNEL(x_axis + axis, STAT_VALUE));
        bool is_good = column >= 0 && block_is_good(block, (size_t)column);

        for (size_t i = 0; i < count; i++)
            run->values[run->times.rows + i][axis] =
                is_good ? block_value(block, first + i, (size_t)column) : NAN;
    }
    run->times.rows += count;
    run->times.last_ns = block_row_time(block, first + count - 1);
    return count;
}

void recent_rows_take(struct recent_rows *recent, const struct block *block, bool late)
{
    int x_axis = stream_in(block);
    struct recent_run *run;
    size_t row = 0;

    if (recent_rows_would_restart(recent, block, late))
        recent_rows_clear(recent);
    if (x_axis < 0 || is_older(recent, block))
        return;
    forget_old(recent);
    run = block->rate_hz == recent->rate_hz ? TAILQ_LAST(&recent->runs, recent_runs) : NULL;
    recent->x_axis = (enum quantity)x_axis;
    recent->rate_hz = block->rate_hz;
    if (goes_on(run, block))
        row = fill(run, recent->x_axis, block, 0);
    while (row < block->rows && (run = add_run(recent, block_row_time(block, row))))
        row += fill(run, recent->x_axis, block, row);
}

void recent_rows_follow_step(struct recent_rows *recent, int64_t step_ns)
{
    struct recent_run *run;

    TAILQ_FOREACH (run, &recent->runs, entry) {
        run->times.first_ns += step_ns;
        run->times.last_ns += step_ns;
    }
}

static size_t rows_before(const struct capture_run *run, int64_t time_ns)
{
    size_t row = 0;

    while (row < run->rows && capture_row_time(run, row) < time_ns)
        row++;
    return row;
}

static int cut_run(const struct recent_run *run, size_t first, size_t end, struct buffer *capture)
{
    struct capture_run part = { capture_row_time(&run->times, first),
                                capture_row_time(&run->times, end - 1), end - first };
    size_t size = CAPTURE_HEADING_SIZE + part.rows * CAPTURE_ROW_SIZE;
    struct writer out = writer_over(buffer_extend(capture, size), size);

    if (!out.start)
        return -ENOMEM;
    capture_run_encode(&out, &part);
    for (size_t row = first; row < end; row++)
        for (unsigned axis = 0; axis < CAPTURE_AXES; axis++)
            write_f32le(&out, run->values[row][axis]);
    return 0;
}

int recent_rows_cut(const struct recent_rows *recent, int64_t from_ns, int64_t to_ns,
                    struct buffer *capture)
{
    int r = buffer_append(capture, &(uint8_t){ recent->x_axis == VEL_X }, 1);
    const struct recent_run *run;

    TAILQ_FOREACH (run, &recent->runs, entry) {
        size_t first, end;

        if (r < 0 || run->times.last_ns < from_ns || run->times.first_ns >= to_ns)
            continue;
        first = rows_before(&run->times, from_ns);
        end = rows_before(&run->times, to_ns);
        r = first < end ? cut_run(run, first, end, capture) : 0;
    }
    return r;
}
