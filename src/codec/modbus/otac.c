#include "codec/modbus_otac.h"
#include "cursor.h"

enum {
    SIGNATURE = 0x0501, /* component configuration, command */
    HEADER_SIZE = 16,   /* after the length byte */
    COMPONENT_DEVICE = 0x04,
    TIMEOUT_MIN_S = 10,
    CYCLE_MAX_S = 366 * 24 * 3600,
};

enum { TYPE_ACQUISITION = 0x01, TYPE_POWER = 0x02 };
enum { MODE_LDC = 0x11, MODE_SURVEY = 0x23, MODE_COMMISSIONING = 0x44, MODE_STREAMING = 0x88 };
enum { POWER_ACTIVE = 0x10, POWER_SLEEP = 0x20, POWER_SLEEP_LISTENING = 0x40 };
enum {
    OPTION_TRANSMIT = 0x04,
    OPTION_LOG = 0x08,
    OPTION_CONTINUOUS = 0x10,
    OPTION_ONE_SHOT = 0x20,
    OPTION_STAND_ALONE = 0x40,
};

static const char bad_cycle[] = "a cycle must be from 1 s to 1 year";

bool mb_request_is_otac(const struct mb_request *request)
{
    return request->function == MB_WRITE_MANY && request->write.address == MB_OTAC_ADDRESS &&
           request->write.count >= 2 && (request->values[1] << 8 | request->values[2]) == SIGNATURE;
}

static bool is_cycle(uint32_t seconds)
{
    return seconds >= 1 && seconds <= CYCLE_MAX_S;
}

static const char *read_commissioning(struct reader *in, struct mb_otac *otac)
{
    otac->kind = MB_OTAC_COMMISSIONING;
    otac->duration_s = read_u16le(in);
    return otac->duration_s < TIMEOUT_MIN_S ? "the time-out must be 10 s or more" : NULL;
}

/* Beanair gives one day as the longest cycle, and 30 days in its example. */
static const char *read_ldc(struct reader *in, struct mb_otac *otac)
{
    otac->kind = MB_OTAC_LDC;
    otac->cycle_s = read_u32le(in);
    return is_cycle(otac->cycle_s) ? NULL : bad_cycle;
}

static const char *read_survey(struct reader *in, struct mb_otac *otac)
{
    otac->kind = MB_OTAC_SURVEY;
    otac->cycle_s = read_u32le(in);
    otac->report_s = read_u32le(in);
    if (!is_cycle(otac->cycle_s) || !is_cycle(otac->report_s))
        return bad_cycle;
    if (otac->report_s % otac->cycle_s != 0)
        return "the transmission cycle must be a multiple of the acquisition cycle";
    return NULL;
}

/* A time that the kind of streaming has no use for may be anything. */
static const char *read_streaming(struct reader *in, uint8_t options, struct mb_otac *otac)
{
    otac->kind = options & OPTION_CONTINUOUS ? MB_OTAC_CONTINUOUS
                 : options & OPTION_ONE_SHOT ? MB_OTAC_ONE_SHOT
                                             : MB_OTAC_BURST;
    otac->cycle_s = read_u32le(in);
    otac->duration_s = read_u32le(in);
    otac->report_s = read_u32le(in);
    otac->rate_hz = read_u16le(in);
    if ((options & OPTION_CONTINUOUS) && (options & OPTION_ONE_SHOT))
        return "streaming cannot be both continuous and one shot";
    if (otac->rate_hz == 0)
        return "the sampling rate must be 1 Hz or more";
    if (otac->kind != MB_OTAC_CONTINUOUS && otac->duration_s == 0)
        return "the duration must be 1 s or more";
    return otac->kind != MB_OTAC_BURST || is_cycle(otac->cycle_s) ? NULL : bad_cycle;
}

static const char *read_acquisition(struct reader *in, struct mb_otac *otac)
{
    uint8_t mode = read_u8(in);
    uint8_t options = read_u8(in);

    otac->transmit = options & OPTION_TRANSMIT;
    otac->log = options & OPTION_LOG;
    otac->stand_alone = options & OPTION_STAND_ALONE;
    if (mode == MODE_COMMISSIONING)
        return read_commissioning(in, otac);
    if (!otac->transmit && !otac->log)
        return "its options ask neither to transmit (0x04) nor to log (0x08)";
    if (mode == MODE_LDC)
        return read_ldc(in, otac);
    if (mode == MODE_SURVEY)
        return read_survey(in, otac);
    if (mode == MODE_STREAMING)
        return read_streaming(in, options, otac);
    return "the acquisition mode must be 0x44, 0x11, 0x23 or 0x88";
}

static const char *read_power(struct reader *in, struct mb_otac *otac)
{
    uint8_t mode = read_u8(in);

    /* Beanair's example ends after the low byte. */
    otac->listen_ratio = in->left == 1 ? read_u8(in) : read_u16le(in);
    if (mode == POWER_ACTIVE)
        otac->kind = MB_OTAC_ACTIVE;
    else if (mode == POWER_SLEEP)
        otac->kind = MB_OTAC_SLEEP;
    else if (mode == POWER_SLEEP_LISTENING)
        otac->kind = MB_OTAC_SLEEP_LISTENING;
    else
        return "the power mode must be 0x10, 0x20 or 0x40";
    if (mode == POWER_SLEEP_LISTENING && otac->listen_ratio == 0)
        return "the listening ratio must be 1 or more";
    return NULL;
}

/* `declared` is the size that the header gives. What follows that only fills up registers. */
static const char *read_payload(const struct reader *rest, size_t declared, struct mb_otac *otac)
{
    struct reader in = reader_over(rest->next, MIN(rest->left, declared));
    uint8_t type = read_u8(&in);
    const char *fault;

    if (type == TYPE_ACQUISITION)
        fault = read_acquisition(&in, otac);
    else if (type == TYPE_POWER)
        fault = read_power(&in, otac);
    else
        return "the configuration type must be 1 (acquisition) or 2 (power)";
    if (in.overrun || declared > rest->left + (type == TYPE_POWER))
        return "it is cut short; write all of it in one request";
    return fault || !in.left ? fault : "its payload is longer than its mode's fields";
}

const char *mb_otac_parse(const uint8_t *bytes, size_t size, struct mb_otac *otac)
{
    struct reader in = reader_over(bytes, size);
    size_t length = read_u8(&in), payload_size;
    uint16_t signature = read_u16be(&in);
    uint8_t component;

    *otac = (struct mb_otac){ .mac = read_u64be(&in) };
    otac->network_id = read_u16be(&in);
    otac->pan_id = read_u16be(&in);
    component = read_u8(&in);
    payload_size = read_u8(&in);
    if (in.overrun)
        return "it ends inside its header; write all of it in one request";
    if (signature != SIGNATURE || component != COMPONENT_DEVICE)
        return "it is not a configuration command (05 01) for a device (component 04)";
    if (length != HEADER_SIZE + payload_size)
        return "its message length must be its payload length plus 16";
    return read_payload(&in, payload_size, otac);
}

const char *mb_otac_name(enum mb_otac_kind kind)
{
    static const char *const names[] = {
        [MB_OTAC_COMMISSIONING] = "commissioning",
        [MB_OTAC_LDC] = "low duty cycle",
        [MB_OTAC_SURVEY] = "survey",
        [MB_OTAC_CONTINUOUS] = "continuous streaming",
        [MB_OTAC_BURST] = "burst streaming",
        [MB_OTAC_ONE_SHOT] = "one-shot streaming",
        [MB_OTAC_ACTIVE] = "active power",
        [MB_OTAC_SLEEP] = "sleep",
        [MB_OTAC_SLEEP_LISTENING] = "sleep with listening",
    };

    return names[kind];
}
