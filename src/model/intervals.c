#include "model/intervals.h"

/* A series counts as slow from just below the interval, since its period is not exact. */
#define SLOW_FROM 0.9

double block_spacing_s(const struct block *block)
{
    return block->period_s > 0 ? block->period_s : block->report_s > 0 ? block->report_s : INFINITY;
}

bool spacing_is_slow(double spacing_s, int64_t interval_ns)
{
    return spacing_s >= SLOW_FROM * ns_to_seconds(interval_ns);
}

void gatherer_follow_step(struct gatherer *gatherer, int64_t step_ns)
{
    gatherer->present.thinner.time_ns += step_ns;
    gatherer->history.thinner.time_ns += step_ns;
}

static struct open_interval *open_in(const struct gathering *gathering, struct gatherer *gatherer)
{
    return gathering->late ? &gatherer->history : &gatherer->present;
}

static bool share_interval(const struct gathering *gathering, int64_t a_ns, int64_t b_ns)
{
    return thinning_interval_of(a_ns, gathering->interval_ns) ==
           thinning_interval_of(b_ns, gathering->interval_ns);
}

static void hand_on(const struct gathering *gathering, const struct thinned_row *row)
{
    if (row->count > 0)
        gathering->on_row(gathering, row);
}

/* Rows fall behind the present, and catch up with it, in the middle of an interval. */
static void open_interval(const struct gathering *gathering, struct gatherer *gatherer)
{
    struct open_interval *own = open_in(gathering, gatherer);
    struct open_interval *other = gathering->late ? &gatherer->present : &gatherer->history;
    int64_t last_ns = other->thinner.time_ns, next_ns = gathering->block.time_ns;
    bool goes_on =
        gathering->late ? last_ns < next_ns : share_interval(gathering, last_ns, next_ns);

    if (!own->thinner.rows && other->thinner.rows && goes_on) {
        *own = *other;
        *other = (struct open_interval){ 0 };
    }
    own->fed_ns = gathering->now_ns;
}

/* Close the open intervals to which a row at this time would not belong. */
static void close_before(const struct gathering *gathering, int64_t time_ns)
{
    struct thinned_row row;

    row.count = 0;
    for (size_t column = 0; column < gathering->block.channel_count; column++) {
        struct gatherer *gatherer = gathering->gatherers[column];
        struct thinner *thinner = gatherer ? &open_in(gathering, gatherer)->thinner : NULL;

        if (thinner && thinner->rows &&
            (gathering->whole >> column & 1 ||
             !share_interval(gathering, thinner->time_ns, time_ns)))
            row.cells[row.count++] = (struct thinned_cell){ gatherer, thinner_take(thinner) };
    }
    hand_on(gathering, &row);
}

static struct thinned value_at(const struct block *block, size_t row, size_t column)
{
    return (struct thinned){ block_is_good(block, column), block_value(block, row, column),
                             block_row_time(block, row) };
}

/* Take rows of one interval. That ends with them if the next row is due in another. */
static void take_run(const struct gathering *gathering, size_t first, size_t end)
{
    const struct block *block = &gathering->block;
    int64_t last_ns = block_row_time(block, end - 1);
    struct thinned_row row;

    row.count = 0;
    for (size_t column = 0; column < block->channel_count; column++) {
        struct gatherer *gatherer = gathering->gatherers[column];
        struct thinner *thinner = gatherer ? &open_in(gathering, gatherer)->thinner : NULL;

        if (!gatherer)
            continue;
        if (gathering->whole >> column & 1) {
            row.cells[row.count++] =
                (struct thinned_cell){ gatherer, value_at(block, first, column) };
            continue;
        }
        if (!thinner->rows)
            *thinner = thinner_for(block->channels[column]);
        thinner_add_rows(thinner, block, column, first, end);
        if (!share_interval(gathering, last_ns, last_ns + seconds_to_ns(gathering->spacing_s)))
            row.cells[row.count++] = (struct thinned_cell){ gatherer, thinner_take(thinner) };
    }
    hand_on(gathering, &row);
}

void gathering_run(const struct gathering *gathering)
{
    const struct block *block = &gathering->block;

    for (size_t column = 0; column < block->channel_count; column++)
        if (gathering->gatherers[column])
            open_interval(gathering, gathering->gatherers[column]);
    for (size_t first = 0, end; first < block->rows; first = end) {
        end = gathering->whole ? first + 1 : thinning_run_end(block, first, gathering->interval_ns);
        close_before(gathering, block_row_time(block, first));
        take_run(gathering, first, end);
    }
}
