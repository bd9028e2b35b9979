#include "spectrum.h"

/* With twice as many points as samples, the bin nearest a tone has 81 % of its power or more. */
#define NEAREST_BIN_SHARE 0.8

void spectrum_clear(struct spectrum *spectrum)
{
    for (size_t i = 0; i < ARRAY_SIZE(spectrum->plans); i++)
        kiss_fftr_free(spectrum->plans[i]);
    free(spectrum->points);
    free(spectrum->bins);
    *spectrum = (struct spectrum){ 0 };
}

static kiss_fftr_cfg prepare(struct spectrum *spectrum, unsigned order)
{
    size_t size = (size_t)1 << order;

    if (spectrum->capacity < size) {
        free(spectrum->points);
        free(spectrum->bins);
        spectrum->points = calloc(size, sizeof *spectrum->points);
        spectrum->bins = calloc(size / 2 + 1, sizeof *spectrum->bins);
        spectrum->capacity = spectrum->points && spectrum->bins ? size : 0;
    }
    if (!spectrum->plans[order])
        spectrum->plans[order] = kiss_fftr_alloc((int)size, false, NULL, NULL);
    return spectrum->capacity ? spectrum->plans[order] : NULL;
}

static double power(const kiss_fft_cpx *bin)
{
    return (double)bin->r * bin->r + (double)bin->i * bin->i;
}

/* The place of the highest peak, each one judged by a parabola through its three bins. */
static double highest_peak(const kiss_fft_cpx *bins, size_t last)
{
    double place = 0, height = 0;

    for (size_t i = 1; i <= last; i++) {
        double middle = power(&bins[i]), left, right, shift, top;

        if (middle <= NEAREST_BIN_SHARE * height * height)
            continue;
        left = sqrt(power(&bins[i - 1]));
        right = sqrt(power(&bins[i < last ? i + 1 : i - 1])); /* it is mirrored at Nyquist */
        middle = sqrt(middle);
        if (middle <= left || middle < right)
            continue;
        shift = (right - left) / (2 * (2 * middle - left - right));
        top = middle + (right - left) * shift / 4;
        if (top > height) {
            height = top;
            place = (double)i + shift;
        }
    }
    return place;
}

double spectrum_dominant(struct spectrum *spectrum, const float *samples, size_t count, double mean)
{
    unsigned order = 2;
    kiss_fftr_cfg plan;
    size_t size;

    /* No taper, so that every sample counts. Zeros fill up to a size that is quick to transform. */
    while ((size = (size_t)1 << order) < 2 * count)
        order++;
    plan = prepare(spectrum, order);
    if (!plan)
        return NAN;
    for (size_t i = 0; i < count; i++)
        spectrum->points[i] = (float)(samples[i] - mean);
    memset(spectrum->points + count, 0, (size - count) * sizeof *spectrum->points);
    kiss_fftr(plan, spectrum->points, spectrum->bins);
    return highest_peak(spectrum->bins, size / 2) / (double)size;
}
