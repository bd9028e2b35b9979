#include "waveform.h"

#include "cursor.h"

#include <openssl/evp.h>

static channel_id axis_channel(enum quantity x_axis, unsigned axis)
{
    return CHANNEL(x_axis + axis, STAT_VALUE);
}

void waveform_add_channels(struct channel_set *channels)
{
    for (unsigned axis = 0; axis < WAVEFORM_AXES; axis++) {
        channel_set_add(channels, axis_channel(ACC_X, axis));
        channel_set_add(channels, axis_channel(VEL_X, axis));
    }
}

static unsigned axes_in(const struct block *block, enum quantity x_axis)
{
    unsigned bits = 0;

    for (unsigned axis = 0; axis < WAVEFORM_AXES; axis++)
        bits |= (unsigned)(block_column(block, axis_channel(x_axis, axis)) >= 0) << axis;
    return bits;
}

static void append(struct waveform *waveform, const struct block *block)
{
    size_t count = MIN(block->rows, WAVEFORM_ROWS), first = block->rows - count;

    for (unsigned axis = 0; axis < WAVEFORM_AXES; axis++) {
        int column = block_column(block, axis_channel(waveform->x_axis, axis));

        for (size_t i = 0; i < count && column >= 0; i++)
            waveform->rings[axis][(waveform->next + i) % WAVEFORM_ROWS] =
                block_is_good(block, column) ? block_value(block, first + i, column) : NAN;
    }
    waveform->next = (waveform->next + count) % WAVEFORM_ROWS;
    waveform->rows = MIN(waveform->rows + count, WAVEFORM_ROWS);
}

/* History may follow on from blocks that were ignored, and overlap what is here. */
static bool follows(const struct waveform *waveform, const struct block *block, bool late)
{
    return !block->gap && block->rate_hz == waveform->rate_hz &&
           !(late && block->time_ns <= waveform->newest.utc_ns);
}

void waveform_take(struct waveform *waveform, const struct block *block, bool late,
                   struct instant now)
{
    enum quantity x_axis = axes_in(block, ACC_X) ? ACC_X : VEL_X;
    unsigned axis_bits = axes_in(block, x_axis);
    int64_t utc_ns = block_row_time(block, block->rows - 1);

    if (!axis_bits || block->period_s <= 0 || (late && utc_ns <= waveform->newest.utc_ns))
        return;
    if (!waveform->rings && !(waveform->rings = calloc(WAVEFORM_AXES, sizeof *waveform->rings)))
        return;
    if (!follows(waveform, block, late) || x_axis != waveform->x_axis ||
        axis_bits != waveform->axis_bits)
        *waveform = (struct waveform){
            waveform->rings,
            .x_axis = x_axis,
            .axis_bits = axis_bits,
            .rate_hz = block->rate_hz,
        };
    append(waveform, block);
    waveform->period_s = block->period_s;
    waveform->newest = (struct instant){ now.mono_ns - MAX(now.utc_ns - utc_ns, 0), utc_ns };
}

/* Printing thousands of numbers would cost the daemon more than all its other work. */
static void report_axis(const struct waveform *waveform, unsigned axis, cJSON *axes)
{
    size_t oldest = waveform->next + WAVEFORM_ROWS - waveform->rows;
    uint8_t bytes[WAVEFORM_ROWS * sizeof(float)], text[sizeof bytes / 3 * 4 + 5];
    struct writer out = writer_over(bytes, sizeof bytes);

    for (size_t i = 0; i < waveform->rows; i++)
        write_f32le(&out, waveform->rings[axis][(oldest + i) % WAVEFORM_ROWS]);
    EVP_EncodeBlock(text, bytes, (int)(waveform->rows * sizeof(float)));
    cJSON_AddStringToObject(axes, CHANNEL_NAME(axis_channel(waveform->x_axis, axis)), (char *)text);
}

void waveform_report(const struct waveform *waveform, int64_t now_ns, cJSON *report)
{
    cJSON *axes;

    cJSON_AddNumberToObject(report, "period_s", waveform->period_s);
    json_add_seconds(report, "age_s", now_ns - waveform->newest.mono_ns);
    cJSON_AddStringToObject(report, "unit",
                            channel_describe(axis_channel(waveform->x_axis, 0)).unit);
    axes = cJSON_AddObjectToObject(report, "axes");
    for (unsigned axis = 0; axis < WAVEFORM_AXES; axis++)
        if (waveform->axis_bits >> axis & 1)
            report_axis(waveform, axis, axes);
}

void waveform_clear(struct waveform *waveform)
{
    free(waveform->rings);
    *waveform = (struct waveform){ 0 };
}
