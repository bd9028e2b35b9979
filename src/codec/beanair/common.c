/* What all kinds of frame share: refusals, dates, topics and the header. */
#include "layout.h"

#include "codec/text.h"

#include <time.h>

enum { ENVELOPE_MAGIC = 0x4F01, ENVELOPE_LONG = 0xFF, ENVELOPE_SHORT_SIZE = 17 };
enum { ENVELOPE_LONG_SIZE = 20, MAC_DIGITS = MAC_TEXT_SIZE - 1 };

const char *const beanair_channel_names[] = { "acc_z", "acc_x", "acc_y", "incl_x", "incl_y", NULL };

const char *const beanair_device_names[] = {
    "AX-3D", "Hi-Inc mono", "Hi-Inc bi", "X-Inc mono", "X-Inc bi", "AX-3DS", NULL,
};

char *beanair_format_channel(char name[BEANAIR_NAME_SIZE], size_t channel)
{
    if (channel < BEANAIR_CHANNELS)
        snprintf(name, BEANAIR_NAME_SIZE, "%s", beanair_channel_names[channel]);
    else
        snprintf(name, BEANAIR_NAME_SIZE, "channel_%zu", channel);
    return name;
}

const char *beanair_refusal(int error)
{
    switch (error) {
    case -EBADMSG:
        return "is too short";
    case -ENOMSG:
        return "has an unknown id";
    case -EMSGSIZE:
        return "has a length that does not fit its rows and channels";
    case -EOVERFLOW:
        return "has a text longer than its field";
    case -EPROTO:
        return "lacks the Beanair header";
    case -EDOM:
        return "has no rate, no samples or an impossible time";
    default:
        return "is malformed";
    }
}

#define STRUCT struct beanair_date
const struct wire_field date_layout[] = {
    UINT(year, 2),   UINT(month, 1),  UINT(day, 1), UINT(hour, 1),
    UINT(minute, 1), UINT(second, 1), END,
};

const struct wire_field date_ms_layout[] = { INCLUDE(date_layout), UINT(millisecond, 2), END };
#undef STRUCT

struct beanair_date beanair_date_from_utc(int64_t utc_ns, int zone_min)
{
    int64_t local_ns = MAX(utc_ns + zone_min * 60 * SEC, 0);
    time_t seconds = local_ns / SEC;
    struct tm tm;

    gmtime_r(&seconds, &tm);
    return (struct beanair_date){
        .year = tm.tm_year + 1900,
        .month = tm.tm_mon + 1,
        .day = tm.tm_mday,
        .hour = tm.tm_hour,
        .minute = tm.tm_min,
        .second = tm.tm_sec,
        .millisecond = (uint32_t)(local_ns % SEC / MSEC),
    };
}

int beanair_date_to_utc(const struct beanair_date *date, int zone_min, int64_t *utc_ns)
{
    struct tm tm = {
        .tm_year = (int)date->year - 1900,
        .tm_mon = (int)date->month - 1,
        .tm_mday = (int)date->day,
        .tm_hour = (int)date->hour,
        .tm_min = (int)date->minute,
        .tm_sec = (int)date->second,
    };
    struct beanair_date again;
    int64_t local_ns;

    if (date->year < 1970 || date->year > 2200)
        return -EINVAL;
    /* timegm carries a 32nd day into the next month, so such a date does not come back. */
    local_ns = timegm(&tm) * SEC + date->millisecond * MSEC;
    again = beanair_date_from_utc(local_ns, 0);
    if (memcmp(&again, date, sizeof again) != 0)
        return -EINVAL;
    *utc_ns = local_ns - zone_min * 60 * SEC;
    return 0;
}

static const char *const topic_ends[BEANAIR_TOPIC_COUNT] = {
    "/SENSOR/0",  "/SENSOR/1", "/SENSOR/2", "/SENSOR/3", "/SENSOR/4",
    "/STREAMING", "/UPDATE",   "/CREATE",   "/LWT",      "/OTAC",
};

char *beanair_format_topic(char text[BEANAIR_TEXT_SIZE], uint64_t mac, enum beanair_topic topic)
{
    snprintf(text, BEANAIR_TEXT_SIZE, "%s%s", MAC_TEXT(mac), topic_ends[topic]);
    return text;
}

int beanair_parse_topic(const char *text, uint64_t *mac)
{
    if (strspn(text, "0123456789ABCDEF") != MAC_DIGITS)
        return -ENOENT;
    for (int topic = 0; topic < BEANAIR_TOPIC_COUNT; topic++) {
        if (streq(text + MAC_DIGITS, topic_ends[topic])) {
            *mac = strtoull(text, NULL, 16);
            return topic;
        }
    }
    return -ENOENT;
}

int envelope_read(struct reader *in, uint64_t *mac)
{
    size_t length_size = 1, payload_size;

    if (read_u8(in) == ENVELOPE_LONG) {
        length_size = 2;
        read_span(in, length_size); /* the frame's length, which the payload's repeats */
    }
    if (read_u16be(in) != ENVELOPE_MAGIC)
        return in->overrun ? -EBADMSG : -EPROTO;
    *mac = read_u64be(in);
    read_span(in, 5); /* network id, FF FE 19 */
    payload_size = (size_t)read_le(in, length_size);
    if (in->overrun || payload_size > in->left)
        return -EBADMSG;
    in->left = payload_size;
    return 0;
}

size_t beanair_envelope_size(const void *bytes, size_t available)
{
    struct reader in = reader_over(bytes, available);
    uint64_t mac;

    return envelope_read(&in, &mac) < 0 ? 0 : (size_t)(in.next - (const uint8_t *)bytes) + in.left;
}

void envelope_write(struct writer *out, uint64_t mac, size_t payload_size)
{
    bool is_long = ENVELOPE_SHORT_SIZE + payload_size - 1 >= ENVELOPE_LONG;
    size_t length_size = is_long ? 2 : 1;
    size_t length = (is_long ? ENVELOPE_LONG_SIZE : ENVELOPE_SHORT_SIZE) + payload_size - 1;

    if (length > UINT16_MAX)
        out->overrun = true;
    if (is_long)
        write_u8(out, ENVELOPE_LONG);
    write_le(out, length, length_size);
    write_u16be(out, ENVELOPE_MAGIC);
    write_u64be(out, mac);
    write_u16be(out, BEANAIR_NETWORK_ID);
    write_be(out, 0xFFFE19, 3);
    write_le(out, payload_size, length_size);
}
