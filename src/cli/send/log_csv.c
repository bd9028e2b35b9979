#include "log_csv.h"

#include "codec/text.h"

static bool is_slow(const struct beanair_log_file *file)
{
    return file->mode == BEANAIR_MODE_LDC || file->mode == BEANAIR_MODE_ALARM;
}

static int start_file(struct log_csv *csv, const struct beanair_log_frame *frame)
{
    const struct beanair_log_file *file = &frame->first;

    if (csv->files && frame->file == csv->index)
        return -EALREADY;
    if (!file->bitmap || !(is_slow(file) ? file->cycle_s : file->rate_hz) ||
        beanair_date_to_utc(&file->start, csv->zone_min, &csv->start_ns) < 0)
        return -EDOM;
    if (csv->files++ == 0) {
        fputs("file,time", csv->out);
        for (size_t channel = 0; channel < BEANAIR_CHANNELS; channel++)
            fprintf(csv->out, ",%s",
                    csv->names ? csv->names[channel] : beanair_channel_names[channel]);
        fputc('\n', csv->out);
    }
    csv->file = *file;
    csv->index = frame->file;
    csv->sequence = 0;
    csv->samples = 0;
    return 0;
}

/* Rows have no times of their own. A file with more than one burst has one each cycle. */
static int64_t row_time(const struct log_csv *csv, uint64_t row)
{
    const struct beanair_log_file *file = &csv->file;
    uint64_t burst = (uint64_t)file->duration_s * file->rate_hz;
    double seconds = 0;

    if (is_slow(file)) {
        seconds = (double)row * file->cycle_s;
    } else {
        if (file->mode == BEANAIR_MODE_STREAMING && file->cycle_s && burst) {
            uint64_t bursts = row / burst;

            seconds = (double)bursts * file->cycle_s;
            row %= burst;
        }
        seconds += (double)row / file->rate_hz;
    }
    return csv->start_ns + seconds_to_ns(MIN(seconds, INT32_MAX / 2.0));
}

static void write_row(struct log_csv *csv, uint64_t row)
{
    size_t column = 0;

    fprintf(csv->out, "%u,%s", csv->index, UTC_TEXT(row_time(csv, row) + USEC / 2, 6));
    for (size_t channel = 0; channel < BEANAIR_CHANNELS; channel++) {
        if (csv->file.bitmap >> channel & 1)
            fprintf(csv->out, ",%.3f", csv->row[column++] / 1000.0);
        else
            fputc(',', csv->out);
    }
    fputc('\n', csv->out);
    csv->rows++;
}

static int add_samples(struct log_csv *csv, const struct beanair_log_frame *frame)
{
    size_t width = beanair_channel_count(csv->file.bitmap);

    if (!csv->files || frame->file != csv->index)
        return csv->files && frame->file < csv->index ? -EALREADY : -EILSEQ;
    if (csv->samples && frame->sequence <= csv->sequence)
        return -EALREADY;
    if (frame->sequence > csv->sequence + 1)
        return -EILSEQ;
    csv->sequence = frame->sequence;
    for (size_t i = 0; i < frame->sample_count; i++) {
        csv->row[csv->samples++ % width] =
            beanair_get_sample(frame->samples + i * BEANAIR_SAMPLE_SIZE);
        if (csv->samples % width == 0)
            write_row(csv, csv->samples / width - 1);
    }
    return 0;
}

int log_csv_add(struct log_csv *csv, const struct beanair_log_frame *frame)
{
    return frame->part == BEANAIR_LOG_FIRST ? start_file(csv, frame) : add_samples(csv, frame);
}
