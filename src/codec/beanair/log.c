/* The frames of a datalogger download. */
#include "layout.h"

#include "codec/beanair_log.h"

enum { TYPE_BASE = 0xF0, ACK_WANTED = 0x10, ACK_UNWANTED = 0x20 };
enum { HEADER_SIZE = 9, SLOT_PADDING = 46 };

// clang-format off
#define STRUCT struct beanair_log_file
static const struct wire_field version_layout[] = {
    FILL(1, 0x01),
    ZEROS(1),
    VERSION(software),
    VERSION(hardware),
    FILL(1, 0x02),
    END,
};

static const struct wire_field sensor_layout[] = {
    FILL(1, BEANAIR_NETWORK_ID >> 8),
    FILL(1, BEANAIR_NETWORK_ID & 0xFF),
    FILL(1, 0xFF),
    FILL(1, 0xFE),
    UINT(bitmap, 4),
    FILL(1, BEANAIR_SENSOR),
    GROUP(sensor, struct beanair_sensor, sensor_profile_layout),
    END,
};

static const struct wire_field acquisition_layout[] = {
    UINT(mode, 1, NAMED(1, beanair_mode_names)),
    UINT(cycle_s, 3),
    UINT(tx_ratio, 1),
    UINT(rate_hz, 3),
    UINT(duration_s, 3),
    DATE(start, date_layout),
    END,
};
#undef STRUCT
// clang-format on

static int read_first(struct beanair_log_file *file, struct reader *in)
{
    uint32_t missing;

    layout_read(version_layout, file, in);
    read_span(in, sizeof(uint64_t)); /* the MAC again */
    layout_read(sensor_layout, file, in);
    missing = file->bitmap;
    /* The slot of a channel that is off holds whatever was in the device's memory. */
    for (size_t slot = 0; slot < BEANAIR_CHANNELS; slot++) {
        struct beanair_channel channel = { 0 };
        bool is_used = read_u8(in) == BEANAIR_CHANNEL;

        layout_read(channel_profile_layout, &channel, in);
        read_span(in, SLOT_PADDING);
        if (is_used && channel.id < BEANAIR_CHANNELS && missing >> channel.id & 1) {
            file->channels[channel.id] = channel;
            missing &= ~(1U << channel.id);
        }
    }
    return layout_read(acquisition_layout, file, in);
}

static void write_first(struct writer *out, const struct beanair_log_file *file, uint64_t mac)
{
    layout_write(version_layout, file, out);
    write_u64be(out, mac);
    layout_write(sensor_layout, file, out);
    for (size_t slot = 0; slot < BEANAIR_CHANNELS; slot++) {
        if (file->bitmap >> slot & 1) {
            write_u8(out, BEANAIR_CHANNEL);
            layout_write(channel_profile_layout, &file->channels[slot], out);
        } else {
            write_zeros(out, 1 + layout_size(channel_profile_layout));
        }
        write_zeros(out, SLOT_PADDING);
    }
    layout_write(acquisition_layout, file, out);
}

int beanair_log_decode(struct beanair_log_frame *frame, const void *bytes, size_t size)
{
    struct reader in = reader_over(bytes, size);
    uint8_t flags;

    *frame = (struct beanair_log_frame){ 0 };
    if (envelope_read(&in, &frame->mac) < 0)
        return -ENOMSG;
    frame->part = read_u8(&in) ^ TYPE_BASE;
    frame->file = read_u16le(&in);
    frame->sequence = read_u32le(&in);
    flags = read_u8(&in);
    frame->wants_ack = flags & ACK_WANTED;
    frame->progress = read_u8(&in);
    /* The type alone will not do: a diagnostic has the year there, and 2033 is F1 07. */
    if ((frame->part != BEANAIR_LOG_FIRST && frame->part != BEANAIR_LOG_DATA) ||
        (flags != (ACK_WANTED | frame->part) && flags != (ACK_UNWANTED | frame->part)))
        return -ENOMSG;
    if (frame->part == BEANAIR_LOG_FIRST)
        return read_first(&frame->first, &in);
    frame->samples = in.next;
    frame->sample_count = in.left / BEANAIR_SAMPLE_SIZE;
    return in.left % BEANAIR_SAMPLE_SIZE ? -EMSGSIZE : reader_finish(&in);
}

int beanair_log_encode(void *buffer, size_t capacity, const struct beanair_log_frame *frame)
{
    struct writer out = writer_over(buffer, capacity);
    bool is_first = frame->part == BEANAIR_LOG_FIRST;
    size_t size = is_first ? BEANAIR_LOG_FIRST_SIZE - BEANAIR_LOG_HEADER_MAX
                           : frame->sample_count * BEANAIR_SAMPLE_SIZE;

    if (!is_first && frame->part != BEANAIR_LOG_DATA)
        return -ENOMSG;
    envelope_write(&out, frame->mac, HEADER_SIZE + size);
    write_u8(&out, TYPE_BASE | frame->part);
    write_u16le(&out, frame->file);
    write_u32le(&out, frame->sequence);
    write_u8(&out, (frame->wants_ack ? ACK_WANTED : ACK_UNWANTED) | frame->part);
    write_u8(&out, frame->progress);
    if (is_first)
        write_first(&out, &frame->first, frame->mac);
    else
        write_bytes(&out, frame->samples, size);
    return writer_finish(&out);
}

static void add_first(cJSON *json, const struct beanair_log_file *file)
{
    layout_to_json(version_layout, file, json);
    layout_to_json(acquisition_layout, file, json);
    layout_to_json(sensor_layout, file, json);
    BITMAP_FOREACH (channel, file->bitmap & BEANAIR_KNOWN_CHANNELS)
        layout_to_json(channel_profile_layout, &file->channels[channel],
                       cJSON_AddObjectToObject(json, beanair_channel_names[channel]));
}

cJSON *beanair_log_to_json(const struct beanair_log_frame *frame)
{
    cJSON *json = cJSON_CreateObject();

    cJSON_AddNumberToObject(json, "file", frame->file);
    cJSON_AddNumberToObject(json, "sequence", frame->sequence);
    cJSON_AddBoolToObject(json, "wants_ack", frame->wants_ack);
    cJSON_AddNumberToObject(json, "percent", frame->progress * 100.0 / BEANAIR_PROGRESS_MAX);
    if (frame->part == BEANAIR_LOG_FIRST)
        add_first(json, &frame->first);
    return json;
}
