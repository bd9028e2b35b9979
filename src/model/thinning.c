#include "model/thinning.h"

struct thinner thinner_for(channel_id channel)
{
    struct channel_info info = channel_describe(channel);

    return (struct thinner){ .rule = info.thinning, .has_states = info.states };
}

static double gather(const struct thinner *thinner, double value)
{
    bool first = thinner->good_rows == 0;

    switch (thinner->rule) {
    case THIN_MAXIMUM:
        return first ? value : MAX(thinner->gathered, value);
    case THIN_MINIMUM:
        return first ? value : MIN(thinner->gathered, value);
    case THIN_RMS:
        return (first ? 0 : thinner->gathered) + value * value;
    default:
        return value;
    }
}

bool thinner_add(struct thinner *thinner, double value, int64_t time_ns)
{
    bool repeats = thinner->has_states && value == thinner->state;

    thinner->gathered = gather(thinner, value);
    thinner->state = value;
    thinner->time_ns = time_ns;
    thinner->rows++;
    thinner->good_rows++;
    return thinner->rule == THIN_EVERY_CHANGE && !repeats;
}

void thinner_add_rows(struct thinner *thinner, const struct block *block, size_t column,
                      size_t first, size_t end)
{
    assert(first < end && end <= block->rows && thinner->rule != THIN_EVERY_CHANGE);
    /* Failed rows must not make the good ones before them look younger. */
    if (block_is_good(block, column) || thinner->good_rows == 0)
        thinner->time_ns = block_row_time(block, end - 1);
    thinner->rows += end - first;
    if (!block_is_good(block, column))
        return;
    /* A waveform's rows are many, and only the last counts. */
    for (size_t row = thinner->rule == THIN_LAST ? end - 1 : first; row < end; row++) {
        thinner->gathered = gather(thinner, block_value(block, row, column));
        thinner->good_rows++;
    }
}

struct thinned thinner_take(struct thinner *thinner)
{
    struct thinned thinned = { thinner->good_rows > 0, thinner->gathered, thinner->time_ns };

    assert(thinner->rows > 0);
    if (thinned.good && thinner->rule == THIN_RMS)
        thinned.value = sqrt(thinner->gathered / (double)thinner->good_rows);
    thinner->rows = thinner->good_rows = 0;
    return thinned;
}

bool thinner_is_owing(const struct thinner *thinner)
{
    return thinner->good_rows > 0 && thinner->rule != THIN_LAST &&
           thinner->rule != THIN_EVERY_CHANGE;
}

size_t thinning_run_end(const struct block *block, size_t first, int64_t interval_ns)
{
    int64_t interval = thinning_interval_of(block_row_time(block, first), interval_ns);
    size_t inside = first, end = block->rows;

    /* By halving, since dividing by the period would round differently from block_row_time. */
    while (end - inside > 1) {
        size_t middle = inside + (end - inside) / 2;

        if (thinning_interval_of(block_row_time(block, middle), interval_ns) == interval)
            inside = middle;
        else
            end = middle;
    }
    return end;
}
