/* Moving the times in a finished frame. */
#include "codec/beanair.h"

/* Whole seconds are rounded down, so that a moved reading stays before the next one. */
static void shift_time(uint32_t *seconds, uint32_t *milliseconds, int64_t shift_ns)
{
    int64_t ms = *seconds * INT64_C(1000) + (milliseconds ? *milliseconds : 0) + shift_ns / MSEC;

    ms = CLAMP(ms, 0, UINT32_MAX * INT64_C(1000));
    *seconds = (uint32_t)(ms / 1000);
    if (milliseconds)
        *milliseconds = (uint32_t)(ms % 1000);
}

/* The zone is the same before and after, so any will do. */
static void shift_date(struct beanair_date *date, int64_t shift_ns)
{
    int64_t utc_ns;

    if (beanair_date_to_utc(date, 0, &utc_ns) == 0)
        *date = beanair_date_from_utc(utc_ns + shift_ns, 0);
}

static void shift_data(struct beanair_data *data, int64_t shift_ns)
{
    if (beanair_is_stream(data->type)) {
        shift_time(&data->stream.start_s, &data->stream.start_ms, shift_ns);
        data->stream.samples = NULL; /* they stay where they are */
    } else if (data->type == BEANAIR_FRAME_LDC_MATH) {
        shift_time(&data->ldc_math.event_s, NULL, shift_ns);
        shift_time(&data->ldc_math.start_s, NULL, shift_ns);
        shift_time(&data->ldc_math.end_s, NULL, shift_ns);
    } else if (data->type == BEANAIR_FRAME_DYNAMIC_MATH) {
        shift_date(&data->dynamic_math.start, shift_ns);
        shift_date(&data->dynamic_math.end, shift_ns);
    } else {
        shift_time(&data->reading.time_s, NULL, shift_ns);
    }
}

/* The channels' status bytes at its end are never decoded, so they are not written back. */
static void shift_diagnostic(void *frame, size_t size, int64_t shift_ns)
{
    uint8_t shifted[BEANAIR_DIAGNOSTIC_SIZE + BEANAIR_CHANNELS];
    struct beanair_diagnostic diagnostic;

    if (beanair_diagnostic_decode(&diagnostic, frame, size) < 0)
        return;
    shift_date(&diagnostic.date, shift_ns);
    if (beanair_diagnostic_encode(shifted, sizeof shifted, &diagnostic) == (int)size)
        memcpy(frame, shifted, BEANAIR_DIAGNOSTIC_SIZE);
}

void beanair_shift_times(void *frame, size_t size, int64_t shift_ns)
{
    struct beanair_data data;

    if (beanair_data_decode(&data, frame, size) < 0) {
        shift_diagnostic(frame, size, shift_ns);
        return;
    }
    shift_data(&data, shift_ns);
    beanair_data_encode(frame, size, &data);
}
