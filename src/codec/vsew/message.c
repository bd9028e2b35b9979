#include "codec/vsew.h"
#include "cursor.h"

#define MODEL_VSEW 0x345356
#define MODEL_NSRTW 0x34534E
#define TICKS_PER_S (SEC / VSEW_TICK)
#define LAST_UTC_S INT64_C(4294967295) /* in 2106, the last second that every output can carry */
#define INTERVAL_MIN_S 1e-5            /* shorter than any that a 16-bit sampling rate gives */

#define BAD_TIME "its time is not between 1970 and 2106"

/* Whether a time in `per_s` parts of a second from 1904 is one that we can hold. */
static bool read_time(struct reader *in, int64_t per_s, int64_t *utc_ns)
{
    uint64_t since_1970 = read_u64le(in) - (uint64_t)(VSEW_EPOCH_S * per_s);

    if (since_1970 > (uint64_t)(LAST_UTC_S * per_s))
        return false;
    *utc_ns = (int64_t)since_1970 * (SEC / per_s);
    return true;
}

static void write_time(struct writer *out, int64_t per_s, int64_t utc_ns)
{
    write_u64le(out, utc_ns / (SEC / per_s) + VSEW_EPOCH_S * per_s);
}

/* Each of these returns NULL, or what is wrong with the fields. */

static const char *read_vitals(struct reader *in, struct vsew_vitals *vitals)
{
    bool timely = read_time(in, 1, &vitals->utc_ns);

    vitals->clock_error_s = read_i32le(in);
    vitals->battery_v = read_f32le(in);
    vitals->temperature_c = read_f32le(in);
    vitals->rssi_dbm = read_f32le(in);
    return timely ? NULL : BAD_TIME;
}

static const char *read_values(struct reader *in, struct vsew_data *data)
{
    struct vsew_column columns[VSEW_COLUMNS_MAX];
    uint32_t count = read_u32le(in);

    data->columns = vsew_columns(data->manifest, columns);
    if (!data->columns)
        return "its manifest is empty or has reserved bits set";
    if (count > VSEW_VALUES_MAX)
        return "it claims more than 256 values";
    if (count % data->columns)
        return "its values do not make whole frames";
    data->frames = count / data->columns;
    for (size_t i = 0; i < count; i++)
        data->values[i] = read_f32le(in);
    return NULL;
}

static const char *read_data(struct reader *in, struct vsew_data *data)
{
    bool timely = read_time(in, TICKS_PER_S, &data->start_ns);
    const char *fault;
    double length_s;

    data->first_frame = read_u32le(in);
    data->interval_s = read_f32le(in);
    data->sampling_hz = read_u16le(in);
    data->manifest = read_u16le(in);
    data->high_pass_hz = read_f32le(in);
    data->low_pass_hz = read_f32le(in);
    data->kbf_hz = read_f32le(in);
    data->tau_s = read_f32le(in);
    fault = read_values(in, data);
    if (fault)
        return fault;
    if (!(data->interval_s >= INTERVAL_MIN_S))
        return "its interval is not a possible time";
    length_s = ((double)data->first_frame + (double)data->frames) * data->interval_s;
    return timely && ns_to_seconds(data->start_ns) + length_s <= LAST_UTC_S ? NULL : BAD_TIME;
}

static const char *read_setup(struct reader *in, struct vsew_setup *setup)
{
    setup->timezone_s = read_i32le(in);
    setup->tau_s = read_f32le(in);
    setup->manifest = read_u16le(in);
    setup->interval_ticks = read_u16le(in);
    setup->trigger = read_f32le(in);
    setup->trigger_timeout_s = read_u32le(in);
    return NULL;
}

static const char *read_body(struct reader *in, struct vsew_message *message)
{
    switch (message->type) {
    case VSEW_VITALS:
        return read_vitals(in, &message->vitals);
    case VSEW_DATA:
        return read_data(in, &message->data);
    case VSEW_SETTINGS:
        return read_setup(in, &message->setup);
    default:
        return "its type is unknown";
    }
}

static int refuse(struct vsew_message *message, int error, const char *fault)
{
    message->fault = fault;
    return error;
}

/* A standard topic makes the header redundant: it may then be zero, and in Settings anything. */
static int read_header(struct reader *in, struct vsew_message *message, enum vsew_type by_topic)
{
    uint32_t model = read_u24le(in);
    uint8_t firmware = read_u8(in);
    uint32_t type = read_u32le(in);

    message->type = by_topic ? by_topic : type;
    message->firmware = model == MODEL_VSEW ? firmware : 0;
    if (by_topic == VSEW_SETTINGS)
        return 0;
    if (model == MODEL_NSRTW)
        return refuse(message, -EPROTONOSUPPORT, "it is from an NSRTW sound meter");
    if (model != MODEL_VSEW && (model || !by_topic))
        return refuse(message, -EBADMSG, "it does not start as a VSEW_mk4's messages do");
    if (type && type != message->type)
        return refuse(message, -EBADMSG, "its type is not that of its topic");
    return 0;
}

int vsew_decode(struct vsew_message *message, enum vsew_type type, const void *bytes, size_t size)
{
    struct reader in = reader_over(bytes, size);
    const char *fault;
    int r;

    *message = (struct vsew_message){ 0 };
    r = read_header(&in, message, type);
    if (r < 0)
        return r;
    fault = read_body(&in, message);
    if (reader_finish(&in) < 0)
        return refuse(message, -EBADMSG, "it is cut short");
    if (fault)
        return refuse(message, -EBADMSG, fault);
    /* Later firmware may add fields at the end. */
    if (in.left && (message->type == VSEW_DATA || message->firmware <= VSEW_FIRMWARE))
        return refuse(message, -EBADMSG, "it is longer than its fields");
    return 0;
}

static void write_vitals(struct writer *out, const struct vsew_vitals *vitals)
{
    write_time(out, 1, vitals->utc_ns);
    write_u32le(out, vitals->clock_error_s);
    write_f32le(out, vitals->battery_v);
    write_f32le(out, vitals->temperature_c);
    write_f32le(out, vitals->rssi_dbm);
}

static void write_data(struct writer *out, const struct vsew_data *data)
{
    size_t count = data->frames * data->columns;

    write_time(out, TICKS_PER_S, data->start_ns);
    write_u32le(out, data->first_frame);
    write_f32le(out, data->interval_s);
    write_u16le(out, data->sampling_hz);
    write_u16le(out, data->manifest);
    write_f32le(out, data->high_pass_hz);
    write_f32le(out, data->low_pass_hz);
    write_f32le(out, data->kbf_hz);
    write_f32le(out, data->tau_s);
    write_u32le(out, count);
    for (size_t i = 0; i < count; i++)
        write_f32le(out, data->values[i]);
}

static void write_setup(struct writer *out, const struct vsew_setup *setup)
{
    write_u32le(out, setup->timezone_s);
    write_f32le(out, setup->tau_s);
    write_u16le(out, setup->manifest);
    write_u16le(out, setup->interval_ticks);
    write_f32le(out, setup->trigger);
    write_u32le(out, setup->trigger_timeout_s);
}

int vsew_encode(const struct vsew_message *message, uint8_t bytes[VSEW_MESSAGE_MAX])
{
    struct writer out = writer_over(bytes, VSEW_MESSAGE_MAX);

    write_u24le(&out, MODEL_VSEW);
    write_u8(&out, message->firmware);
    write_u32le(&out, message->type);
    if (message->type == VSEW_VITALS)
        write_vitals(&out, &message->vitals);
    else if (message->type == VSEW_DATA)
        write_data(&out, &message->data);
    else if (message->type == VSEW_SETTINGS)
        write_setup(&out, &message->setup);
    else
        return -EINVAL;
    return writer_finish(&out);
}
