/* Data frames and diagnostics. */
#include "layout.h"

enum { PREFIX_SIZE = 2, DIAGNOSTIC_HEADER_SIZE = 17 };

static const char *const frame_names[] = {
    "ldc", "alarm", "streaming", "shock", "ldc_math", "set", "dynamic_math", NULL,
};
static const char *const alarm_names[] = { "none", "start", "in progress", "end", NULL };
static const char *const math_names[] = { "maximum", "minimum", "average", NULL };

// clang-format off
#define STRUCT struct beanair_data
static const struct wire_field prefix_layout[] = {
    UINT(device_type, 1, NAMED(1, beanair_device_names)),
    UINT(type, 1, NAMED(1, frame_names)),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_reading
static const struct wire_field ldc_layout[] = {
    UINT(channel, 1, NAMED(0, beanair_channel_names)),
    TIME(time_s, "time"),
    SAMPLE(milli, "value"),
    END,
};

static const struct wire_field alarm_layout[] = {
    UINT(channel, 1, NAMED(0, beanair_channel_names)),
    TIME(time_s, "time"),
    UINT(alarm, 1, NAMED(0, alarm_names)),
    SAMPLE(milli, "value"),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_stream
static const struct wire_field start_layout[] = { TIME(start_s, "start"), UINT(start_ms, 2), END };
static const struct wire_field old_start_layout[] = { TIME(start_s, "start"), END };

static const struct wire_field streaming_layout[] = {
    UINT(rate_hz, 2),
    UINT(bitmap, 4),
    UINT(sequence, 3),
    UINT(rows, 2),
    UINT(cycle_s, 3),
    UINT(duration_s, 3),
    UINT(previous_rows, 2),
    BITMAP,
    FLAG(synchronized, 0x01),
    UINT(lqi, 1),
    END,
};

static const struct wire_field set_layout[] = {
    INCLUDE(streaming_layout),
    UINT(alarm, 1, NAMED(0, alarm_names)),
    END,
};

static const struct wire_field shock_layout[] = {
    INCLUDE(streaming_layout),
    UINT(shock_source, 1, NAMED(0, beanair_channel_names)),
    MILLI(first_x_milli, "first_x"),
    MILLI(first_y_milli, "first_y"),
    MILLI(first_z_milli, "first_z"),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_ldc_math
static const struct wire_field ldc_math_layout[] = {
    UINT(channel, 1, NAMED(0, beanair_channel_names)),
    UINT(result, 1, NAMED(1, math_names)),
    TIME(event_s, "time"),
    TIME(start_s, "start"),
    TIME(end_s, "end"),
    SAMPLE(milli, "value"),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_dynamic_math
static const struct wire_field dynamic_math_layout[] = {
    UINT(of, 1, NAMED(1, frame_names)),
    UINT(rate_hz, 2),
    UINT(cycle_s, 3),
    UINT(duration_s, 3),
    FILL(1, 0x55),
    UINT(bitmap, 4),
    DATE(start, date_ms_layout),
    DATE(end, date_ms_layout),
    UINT(rows, 2),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_extreme
static const struct wire_field extreme_layout[] = {
    UINT(sequence, 4),
    UINT(row, 2),
    SAMPLE(milli, "value"),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_summary
static const struct wire_field summary_layout[] = {
    GROUP(min, struct beanair_extreme, extreme_layout),
    GROUP(max, struct beanair_extreme, extreme_layout),
    SAMPLE(average_milli, "average"),
    END,
};
#undef STRUCT

#define STRUCT struct beanair_diagnostic
static const struct wire_field diagnostic_layout[] = {
    DATE(date, date_layout),
    ROW(FIELD_UINT, uint32_t, type, "diagnostic_type", .size = 1),
    ZEROS(1),
    UINT(per, 2),
    UINT(lqi, 1),
    ZEROS(2),
    UINT(options, 2),
    INT(half_celsius, 2),
    ZEROS(2),
    UINT(log_free, 1),
    UINT(harvester, 1),
    ZEROS(3),
    UINT(battery_mv, 2),
    UINT(channel_count, 1),
    END,
};
#undef STRUCT
// clang-format on

/* What follows the prefix, and in a stream its start time. NULL for an unknown type. */
static const struct wire_field *layout_of(uint32_t type)
{
    static const struct wire_field *const layouts[] = {
        [BEANAIR_FRAME_LDC] = ldc_layout,
        [BEANAIR_FRAME_ALARM] = alarm_layout,
        [BEANAIR_FRAME_STREAMING] = streaming_layout,
        [BEANAIR_FRAME_SHOCK] = shock_layout,
        [BEANAIR_FRAME_LDC_MATH] = ldc_math_layout,
        [BEANAIR_FRAME_SET] = set_layout,
        [BEANAIR_FRAME_DYNAMIC_MATH] = dynamic_math_layout,
    };

    return type < ARRAY_SIZE(layouts) ? layouts[type] : NULL;
}

size_t beanair_stream_header_size(enum beanair_frame_type type)
{
    return PREFIX_SIZE + layout_size(start_layout) + layout_size(layout_of(type));
}

static size_t samples_size(const struct beanair_stream *stream)
{
    return stream->rows * beanair_channel_count(stream->bitmap) * BEANAIR_SAMPLE_SIZE;
}

int64_t beanair_stream_time(const struct beanair_stream *stream, uint64_t index)
{
    int64_t seconds = stream->start_s + (int64_t)(index / stream->rate_hz);

    return seconds * SEC + stream->start_ms * MSEC +
           (int64_t)(index % stream->rate_hz) * SEC / stream->rate_hz;
}

static int read_stream(struct beanair_stream *stream, uint32_t type, struct reader *in)
{
    /* Samples come in threes, so two missing bytes of milliseconds show in the remainder. */
    bool has_ms = (PREFIX_SIZE + in->left) % BEANAIR_SAMPLE_SIZE ==
                  beanair_stream_header_size(type) % BEANAIR_SAMPLE_SIZE;

    layout_read(has_ms ? start_layout : old_start_layout, stream, in);
    if (layout_read(layout_of(type), stream, in) < 0)
        return -EBADMSG;
    if (in->left != samples_size(stream))
        return -EMSGSIZE;
    if (!stream->rate_hz || !in->left ||
        stream->start_s + beanair_stream_index(stream) / stream->rate_hz > UINT32_MAX)
        return -EDOM;
    stream->samples = in->next;
    return 0;
}

static int read_dynamic_math(struct beanair_dynamic_math *math, struct reader *in)
{
    layout_read(dynamic_math_layout, math, in);
    BITMAP_FOREACH (channel, math->bitmap)
        layout_read(summary_layout, &math->channels[channel], in);
    return reader_finish(in);
}

int beanair_data_decode(struct beanair_data *data, const void *bytes, size_t size)
{
    struct reader in = reader_over(bytes, size);

    memset(data, 0, sizeof *data);
    if (layout_read(prefix_layout, data, &in) < 0)
        return -EBADMSG;
    if (!layout_of(data->type))
        return -ENOMSG;
    if (beanair_is_stream(data->type))
        return read_stream(&data->stream, data->type, &in);
    if (data->type == BEANAIR_FRAME_DYNAMIC_MATH)
        return read_dynamic_math(&data->dynamic_math, &in);
    return layout_read(layout_of(data->type), &data->reading, &in);
}

static size_t stream_size(struct reader in, uint32_t type, const struct wire_field *start)
{
    struct beanair_stream stream = { 0 };

    layout_read(start, &stream, &in);
    layout_read(layout_of(type), &stream, &in);
    return PREFIX_SIZE + layout_size(start) + layout_size(layout_of(type)) + samples_size(&stream);
}

size_t beanair_data_size(const void *bytes, size_t available)
{
    struct reader in = reader_over(bytes, available);
    struct beanair_data data;
    size_t size;

    if (layout_read(prefix_layout, &data, &in) < 0 || !layout_of(data.type))
        return 0;
    if (beanair_is_stream(data.type)) {
        size = stream_size(in, data.type, start_layout);
        if (size > available || beanair_data_decode(&data, bytes, size) < 0)
            size = stream_size(in, data.type, old_start_layout);
        return size <= available && beanair_data_decode(&data, bytes, size) == 0 ? size : 0;
    }
    if (beanair_data_decode(&data, bytes, available) < 0)
        return 0;
    size = PREFIX_SIZE + layout_size(layout_of(data.type));
    if (data.type == BEANAIR_FRAME_DYNAMIC_MATH)
        size += beanair_channel_count(data.dynamic_math.bitmap) * layout_size(summary_layout);
    return size;
}

int beanair_data_encode(void *buffer, size_t capacity, const struct beanair_data *data)
{
    struct writer out = writer_over(buffer, capacity);
    bool is_stream = beanair_is_stream(data->type);

    if (!layout_of(data->type))
        return -ENOMSG;
    layout_write(prefix_layout, data, &out);
    if (is_stream)
        layout_write(start_layout, &data->stream, &out);
    layout_write(layout_of(data->type), &data->reading, &out); /* or its fellows in the union */
    if (is_stream && data->stream.samples)
        write_bytes(&out, data->stream.samples, samples_size(&data->stream));
    else if (is_stream)
        write_span(&out, samples_size(&data->stream));
    else if (data->type == BEANAIR_FRAME_DYNAMIC_MATH)
        BITMAP_FOREACH (channel, data->dynamic_math.bitmap)
            layout_write(summary_layout, &data->dynamic_math.channels[channel], &out);
    return writer_finish(&out);
}

static void add_moment(cJSON *json, const struct beanair_extreme *extreme,
                       const struct beanair_dynamic_math *math)
{
    double index = (double)extreme->sequence * math->rows + extreme->row;

    if (math->rate_hz)
        cJSON_AddNumberToObject(json, "after_s", index / math->rate_hz);
}

static void add_summaries(cJSON *json, const struct beanair_dynamic_math *math)
{
    BITMAP_FOREACH (channel, math->bitmap) {
        const struct beanair_summary *summary = &math->channels[channel];
        cJSON *fields = cJSON_AddObjectToObject(json, BEANAIR_CHANNEL_NAME(channel));

        layout_to_json(summary_layout, summary, fields);
        add_moment(json_get(fields, "min"), &summary->min, math);
        add_moment(json_get(fields, "max"), &summary->max, math);
    }
}

cJSON *beanair_data_to_json(const struct beanair_data *data)
{
    cJSON *json = layout_to_json(prefix_layout, data, cJSON_CreateObject());

    if (beanair_is_stream(data->type))
        layout_to_json(start_layout, &data->stream, json);
    if (layout_of(data->type))
        layout_to_json(layout_of(data->type), &data->reading, json);
    if (data->type == BEANAIR_FRAME_DYNAMIC_MATH)
        add_summaries(json, &data->dynamic_math);
    return json;
}

int beanair_diagnostic_decode(struct beanair_diagnostic *diagnostic, const void *bytes, size_t size)
{
    struct reader in = reader_over(bytes, size), header = in;

    /* The document calls these bytes reserved, so they need not be a header. */
    *diagnostic = (struct beanair_diagnostic){ 0 };
    if (envelope_read(&header, &diagnostic->mac) < 0)
        diagnostic->mac = 0;
    read_span(&in, DIAGNOSTIC_HEADER_SIZE);
    return layout_read(diagnostic_layout, diagnostic, &in);
}

int beanair_diagnostic_encode(void *buffer, size_t capacity,
                              const struct beanair_diagnostic *diagnostic)
{
    struct writer out = writer_over(buffer, capacity);
    struct beanair_diagnostic fields = *diagnostic;

    fields.channel_count = MIN(fields.channel_count, BEANAIR_CHANNELS);
    envelope_write(&out, fields.mac, layout_size(diagnostic_layout) + fields.channel_count);
    layout_write(diagnostic_layout, &fields, &out);
    write_bytes(&out, fields.channel_status, fields.channel_count);
    return writer_finish(&out);
}

cJSON *beanair_diagnostic_to_json(const struct beanair_diagnostic *diagnostic)
{
    cJSON *json = layout_to_json(diagnostic_layout, diagnostic, cJSON_CreateObject());

    cJSON_DeleteItemFromObjectCaseSensitive(json, "half_celsius");
    cJSON_AddNumberToObject(json, "celsius", diagnostic->half_celsius / 2.0);
    return json;
}
