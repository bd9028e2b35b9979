#include "joiner.h"

#define WAIT_MAX (100 * MSEC) /* what comes further apart was not measured together */

int64_t joiner_deadline_for(double period_s, int64_t now_ns)
{
    return now_ns + MIN(seconds_to_ns(period_s / 2), WAIT_MAX);
}

static size_t rows_in_use(const struct joiner *joiner)
{
    size_t count = joiner->led;

    for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
        count = MAX(count, joiner->followed[id]);
    return count;
}

bool joiner_lead(struct joiner *joiner, const struct wilow_row *row, int64_t deadline_ns)
{
    struct joined_row *joined = &joiner->rows[joiner->led];

    if (joiner->led == JOINER_ROWS_MAX)
        return false;
    for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
        if (joiner->followed[id] <= joiner->led || !(joiner->awaited >> id & 1))
            joined->row.values[id] = row->values[id];
    joined->row.time_ns = row->time_ns;
    joined->deadline_ns = deadline_ns;
    joiner->led++;
    return true;
}

void joiner_follow(struct joiner *joiner, const struct wilow_row *row, uint32_t bitmap,
                   int64_t deadline_ns)
{
    BITMAP_FOREACH (id, bitmap & joiner->awaited) {
        size_t index = joiner->followed[id];

        if (index == JOINER_ROWS_MAX)
            continue;
        if (index == rows_in_use(joiner))
            joiner->rows[index].deadline_ns = deadline_ns;
        joiner->rows[index].row.values[id] = row->values[id];
        joiner->followed[id]++;
    }
}

static void drop_oldest(struct joiner *joiner)
{
    memmove(joiner->rows, joiner->rows + 1, (rows_in_use(joiner) - 1) * sizeof *joiner->rows);
    joiner->led -= joiner->led > 0;
    for (size_t id = 0; id < BEANAIR_CHANNELS; id++)
        joiner->followed[id] -= joiner->followed[id] > 0;
}

static bool is_whole(const struct joiner *joiner)
{
    BITMAP_FOREACH (id, joiner->awaited)
        if (joiner->followed[id] == 0)
            return false;
    return true;
}

bool joiner_take(struct joiner *joiner, int64_t now_ns, struct wilow_row *row)
{
    while (joiner->led == 0 && rows_in_use(joiner) > 0 && now_ns >= joiner->rows[0].deadline_ns)
        drop_oldest(joiner);
    if (joiner->led == 0 || !(is_whole(joiner) || now_ns >= joiner->rows[0].deadline_ns))
        return false;
    *row = joiner->rows[0].row;
    drop_oldest(joiner);
    return true;
}

int64_t joiner_deadline(const struct joiner *joiner)
{
    return joiner->led ? joiner->rows[0].deadline_ns : 0;
}

void joiner_shift(struct joiner *joiner, int64_t step_ns)
{
    for (size_t i = 0; i < joiner->led; i++)
        joiner->rows[i].row.time_ns += step_ns;
}
