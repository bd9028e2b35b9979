/* What the values of a Data message mean. */
#include "codec/vsew.h"

#define COLUMN_BITS (VSEW_VELOCITY - 1)

static const char *const suffixes[][VSEW_SAMPLE + 1] = {
    [VSEW_LEVELS] = { "_rmsmax", "_rms", "_rmsmin" },
    [VSEW_PEAKS] = { "_max", "_avg", "_min" },
    [VSEW_RAW] = { [VSEW_SAMPLE] = "" },
};

size_t vsew_columns(uint16_t manifest, struct vsew_column columns[VSEW_COLUMNS_MAX])
{
    enum vsew_kind kind = VSEW_KIND(manifest);
    unsigned per_axis = kind == VSEW_RAW ? 1 : 3;
    size_t count = 0;

    if (kind > VSEW_RAW || (manifest & COLUMN_BITS) >> (3 * per_axis))
        return 0;
    for (unsigned bit = 0; bit < 3 * per_axis; bit++) {
        struct vsew_column *column = &columns[count];

        if (!(manifest >> bit & 1))
            continue;
        column->axis = bit / per_axis;
        column->statistic = kind == VSEW_RAW ? VSEW_SAMPLE : bit % per_axis;
        snprintf(column->name, sizeof column->name, "%s_%c%s",
                 manifest & VSEW_VELOCITY ? "vel" : "acc", "xyz"[column->axis],
                 suffixes[kind][column->statistic]);
        count++;
    }
    return count;
}

/* How many m/s make one mm/s, or how many m/s² make one g. */
static double unit_size(uint16_t manifest)
{
    return manifest & VSEW_VELOCITY ? 1e-3 : VSEW_STANDARD_GRAVITY;
}

float vsew_value_decode(uint16_t manifest, float wire)
{
    double si = VSEW_KIND(manifest) == VSEW_LEVELS ? pow(10, wire / 20.0) : wire;

    return (float)(si / unit_size(manifest));
}

float vsew_value_encode(uint16_t manifest, double value)
{
    double si = value * unit_size(manifest);

    return (float)(VSEW_KIND(manifest) == VSEW_LEVELS ? 20 * log10(si) : si);
}

double vsew_period(const struct vsew_data *data)
{
    /* A float32 is off by up to 6e-8, which adds up to many frames in a long record. */
    if (VSEW_KIND(data->manifest) == VSEW_RAW &&
        fabs((double)data->interval_s * data->sampling_hz - 1) < 1e-6)
        return 1.0 / data->sampling_hz;
    return data->interval_s;
}

int64_t vsew_frame_time(const struct vsew_data *data, size_t frame)
{
    double frames = (double)data->first_frame + (double)frame;

    return data->start_ns + seconds_to_ns(frames * vsew_period(data));
}
