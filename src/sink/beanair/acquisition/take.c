#include "take.h"

void take_start(struct take *take, const struct framer *framer)
{
    *take = (struct take){
        .start_ns = framer->timeline.start_ns,
        .rate_hz = framer->timeline.rate_hz,
        .rows = (uint64_t)framer->frame.stream.duration_s * framer->timeline.rate_hz,
    };
}

void take_add(struct take *take, uint32_t bitmap, const int32_t *milli, struct frame_place place)
{
    assert(take->index < take->rows);
    take->bitmap |= bitmap;
    BITMAP_FOREACH (id, bitmap) {
        struct take_tally *tally = &take->tallies[id];
        struct beanair_extreme here = { place.sequence, place.row, milli[id] };

        if (tally->count == 0 || here.milli < tally->min.milli)
            tally->min = here;
        if (tally->count == 0 || here.milli > tally->max.milli)
            tally->max = here;
        tally->sum_milli += here.milli;
        tally->count++;
    }
    take->index++;
}

bool take_skip_to(struct take *take, int64_t time_ns)
{
    double due = round(ns_to_seconds(time_ns - take->start_ns) * take->rate_hz);

    if (due >= (double)take->rows)
        return false;
    if (due > (double)take->index)
        take->index = (uint64_t)due;
    return true;
}

struct beanair_data take_math(const struct take *take, const struct framer *framer, int zone_min)
{
    int64_t end_ns = take->start_ns + seconds_to_ns((double)take->index / take->rate_hz);
    struct beanair_data data = {
        .type = BEANAIR_FRAME_DYNAMIC_MATH,
        .dynamic_math = {
            .of = framer->frame.type,
            .rate_hz = take->rate_hz,
            .cycle_s = framer->frame.stream.cycle_s,
            .duration_s = framer->frame.stream.duration_s,
            .bitmap = take->bitmap,
            .start = beanair_date_from_utc(take->start_ns, zone_min),
            .end = beanair_date_from_utc(end_ns, zone_min),
            .rows = framer->rows_per_frame,
        },
    };

    BITMAP_FOREACH (id, take->bitmap) {
        const struct take_tally *tally = &take->tallies[id];

        data.dynamic_math.channels[id] = (struct beanair_summary){
            .min = tally->min,
            .max = tally->max,
            .average_milli = (int32_t)lround(tally->sum_milli / tally->count),
        };
    }
    return data;
}
