/* Records, and the Val and DRec messages that are written from them. */
#include "codec/ecloud_record.h"
#include "codec/text.h"
#include "encoding.h"

#include <float.h>
#include <inttypes.h>

#define RECORD_VERSION 1

/* The most JSON that each part can become. A byte of text may become \u00XX. */
enum {
    ENVELOPE_JSON = 6 * ECLOUD_ID_MAX + 128,
    NAME_JSON = 2 * ECLOUD_TAG_MAX + 6,
    KEY_JSON = 9,
    NUMBER_JSON = 15,
    TEXT_BYTE_JSON = 6,
};

/* Keeps an offset within KEY_JSON, and a message's span to what a person can take in. */
#define DREC_SPAN_MAX_S (24 * INT64_C(3600))

struct record_span {
    const uint8_t *bytes;
    size_t size;
};

/* One tag's value, where it lies in a record. */
struct record_entry {
    struct record_span prefix, suffix, value;
    uint8_t kind;
    int64_t utc_ms;
};

static size_t json_size_of(unsigned kind, size_t value_size)
{
    if (kind == ECLOUD_VALUE_TEXT)
        return KEY_JSON + 2 + TEXT_BYTE_JSON * value_size;
    if (kind == ECLOUD_VALUE_ARRAY)
        return KEY_JSON + 2 + (KEY_JSON + NUMBER_JSON) * (value_size / sizeof(float));
    return KEY_JSON + NUMBER_JSON;
}

static size_t write_text(struct writer *out, const char *text)
{
    size_t size = strnlen(text, ECLOUD_TEXT_MAX);

    write_u8(out, size);
    write_bytes(out, text, size);
    return size;
}

void ecloud_record_start(struct ecloud_record *record, const char *prefix, int64_t utc_ns)
{
    record->out = writer_over(record->bytes, sizeof record->bytes);
    record->tags = 0;
    record->json_size = ENVELOPE_JSON;
    write_u8(&record->out, RECORD_VERSION);
    write_u64le(&record->out, MAX(utc_ns, 0) / MSEC);
    write_text(&record->out, prefix);
}

void ecloud_record_shift(void *record, size_t size, int64_t shift_ns)
{
    struct reader in = reader_over(record, size);
    struct writer out = writer_over(record, size);
    uint8_t version = read_u8(&in);
    uint64_t utc_ms = read_u64le(&in);

    if (version != RECORD_VERSION || in.overrun || utc_ms > INT64_MAX / MSEC)
        return;
    write_u8(&out, version);
    write_u64le(&out, MAX((int64_t)utc_ms + shift_ns / MSEC, 0));
}

bool ecloud_record_add(struct ecloud_record *record, const char *suffix,
                       const struct ecloud_value *value)
{
    struct writer out = record->out;
    size_t value_size = 0, json_size;

    write_text(&out, suffix);
    write_u8(&out, value->kind);
    if (value->kind == ECLOUD_VALUE_NUMBER) {
        write_f32le(&out, value->number);
    } else if (value->kind == ECLOUD_VALUE_TEXT) {
        value_size = write_text(&out, value->text);
    } else if (value->kind == ECLOUD_VALUE_ARRAY) {
        value_size = value->count * sizeof(float);
        write_u16le(&out, value->count);
        for (size_t i = 0; i < value->count; i++)
            write_f32le(&out, value->array[i]);
    }
    json_size = record->json_size + NAME_JSON + json_size_of(value->kind, value_size);
    if (out.overrun || json_size > ECLOUD_DATA_MAX || record->tags == ECLOUD_TAGS_PER_MESSAGE)
        return false;
    record->out = out;
    record->json_size = json_size;
    record->tags++;
    return true;
}

static struct record_span read_sized(struct reader *in, size_t size)
{
    const uint8_t *bytes = read_span(in, size);

    return (struct record_span){ bytes, bytes ? size : 0 };
}

static struct record_span read_value(struct reader *in, unsigned kind)
{
    switch (kind) {
    case ECLOUD_VALUE_NUMBER:
        return read_sized(in, sizeof(float));
    case ECLOUD_VALUE_TEXT:
        return read_sized(in, read_u8(in));
    case ECLOUD_VALUE_ARRAY:
        return read_sized(in, read_u16le(in) * sizeof(float));
    default:
        return (struct record_span){ 0 };
    }
}

/* Returns how many entries the record has, at least one, or -EBADMSG. */
static int read_record(struct reader in, struct record_entry entries[ECLOUD_TAGS_PER_MESSAGE])
{
    uint8_t version = read_u8(&in);
    uint64_t utc_ms = read_u64le(&in);
    struct record_span prefix = read_sized(&in, read_u8(&in));
    int count = 0;

    if (version != RECORD_VERSION || utc_ms > INT64_MAX / MSEC)
        return -EBADMSG;
    for (; in.left && count < ECLOUD_TAGS_PER_MESSAGE; count++) {
        struct record_entry *entry = &entries[count];

        *entry = (struct record_entry){ .prefix = prefix, .utc_ms = (int64_t)utc_ms };
        entry->suffix = read_sized(&in, read_u8(&in));
        entry->kind = read_u8(&in);
        entry->value = read_value(&in, entry->kind);
        if (entry->kind > ECLOUD_VALUE_ARRAY)
            return -EBADMSG;
    }
    return in.left || in.overrun || count == 0 ? -EBADMSG : count;
}

static void put(struct writer *out, const char *text)
{
    write_bytes(out, text, strlen(text));
}

static void put_integer(struct writer *out, const char *before, int64_t number, const char *after)
{
    char text[48];

    snprintf(text, sizeof text, "%s%" PRId64 "%s", before, number, after);
    put(out, text);
}

/* The inside of a string. A byte that is not UTF-8, as where a text was cut, becomes '?'. */
static void put_escaped(struct writer *out, struct record_span text)
{
    for (size_t at = 0, size; at < text.size; at += MAX(size, 1)) {
        uint8_t first = text.bytes[at];
        char escape[8];

        size = utf8_character_size(text.bytes + at, text.size - at);
        if (size == 0) {
            put(out, "?");
        } else if (first < ' ' || first == '"' || first == '\\') {
            snprintf(escape, sizeof escape, first < ' ' ? "\\u%04x" : "\\%c", first);
            put(out, escape);
        } else {
            write_bytes(out, text.bytes + at, size);
        }
    }
}

static void put_name(struct writer *out, const struct record_entry *entry, bool first)
{
    put(out, first ? "\"" : ",\"");
    put_escaped(out, entry->prefix);
    put(out, "_");
    put_escaped(out, entry->suffix);
    put(out, "\":");
}

/*
 * No sensor has more than seven digits. The last bit of a float is left by arithmetic, such as a
 * change of unit, so it is no reason to write 0.09999999 for 0.1.
 */
static void put_number(struct writer *out, float number)
{
    char text[FLOAT_TEXT_SIZE] = "\"*\"";

    for (int digits = FLT_DIG; isfinite(number) && digits <= FLT_DIG + 1; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, number == 0 ? 0.0 : number);
        if (fabs(strtod(text, NULL) - number) <= FLT_EPSILON * fabsf(number))
            break;
    }
    put(out, text);
}

static void put_value(struct writer *out, const struct record_entry *entry)
{
    struct reader in = reader_over(entry->value.bytes, entry->value.size);

    if (entry->kind == ECLOUD_VALUE_TEXT) {
        put(out, "\"");
        put_escaped(out, entry->value);
        put(out, "\"");
    } else if (entry->kind == ECLOUD_VALUE_ARRAY) {
        put(out, "{");
        for (int index = 0; in.left; index++) {
            put_integer(out, index ? ",\"" : "\"", index, "\":");
            put_number(out, read_f32le(&in));
        }
        put(out, "}");
    } else {
        put_number(out, entry->kind == ECLOUD_VALUE_NUMBER ? read_f32le(&in) : NAN);
    }
}

static struct writer start_message(char text[ECLOUD_DATA_MAX], const char *device)
{
    struct writer out = writer_over(text, ECLOUD_DATA_MAX);

    put(&out, "{\"d\":{\"");
    put_escaped(&out, (struct record_span){ (const uint8_t *)device, strlen(device) });
    put(&out, "\":{");
    return out;
}

static int finish_message(struct writer *out, int64_t utc_ns)
{
    put(out, "}},\"ts\":\"");
    put(out, UTC_TEXT(utc_ns, 3));
    put(out, "\"}");
    return out->overrun ? -EBADMSG : writer_finish(out);
}

int ecloud_encode_val(char text[ECLOUD_DATA_MAX], const char *device, struct reader record)
{
    struct record_entry entries[ECLOUD_TAGS_PER_MESSAGE];
    struct writer out = start_message(text, device);
    int count = read_record(record, entries);

    if (count < 0)
        return count;
    put(&out, "\"Val\":{");
    for (int i = 0; i < count; i++) {
        put_name(&out, &entries[i], i == 0);
        put_value(&out, &entries[i]);
    }
    put(&out, "}");
    return finish_message(&out, entries[0].utc_ms * MSEC);
}

/* Entries on their way into one DRec. */
struct record_batch {
    size_t count, tags, json_size;
    int64_t from_s, to_s;
    struct record_entry entries[ECLOUD_DATA_MAX / (KEY_JSON + 2) + ECLOUD_TAGS_PER_MESSAGE];
};

static int compare_spans(struct record_span a, struct record_span b)
{
    int order = memcmp(a.bytes, b.bytes, MIN(a.size, b.size));

    return order ? order : (int)a.size - (int)b.size;
}

static int compare_tags(const struct record_entry *a, const struct record_entry *b)
{
    int order = compare_spans(a->suffix, b->suffix);

    return order ? order : compare_spans(a->prefix, b->prefix);
}

static int64_t second_of(const struct record_entry *entry)
{
    return entry->utc_ms / 1000;
}

/* By tag, then by time. */
static int compare_entries(const void *a, const void *b)
{
    int order = compare_tags(a, b);

    return order ? order : (second_of(a) > second_of(b)) - (second_of(a) < second_of(b));
}

/* Account for the entry after the batch's last. Returns whether the message still holds. */
static bool admit_next(struct record_batch *batch)
{
    const struct record_entry *entry = &batch->entries[batch->count];
    int64_t second = second_of(entry);
    bool known = false, maybe_twice = second >= batch->from_s && second <= batch->to_s;

    for (size_t i = batch->count; i-- > 0 && (!known || maybe_twice);)
        if (compare_tags(&batch->entries[i], entry) == 0) {
            if (second_of(&batch->entries[i]) == second)
                return false;
            known = true;
        }
    batch->count++;
    batch->tags += !known;
    batch->json_size += (known ? 0 : NAME_JSON) + json_size_of(entry->kind, entry->value.size);
    return batch->tags <= ECLOUD_TAGS_PER_MESSAGE && batch->json_size <= ECLOUD_DATA_MAX;
}

/* Add a whole record, or none of it; the batch then takes no more. */
static bool admit_record(struct record_batch *batch, struct reader record)
{
    size_t before = batch->count;
    int count = read_record(record, &batch->entries[before]);
    int64_t second = count < 0 ? 0 : second_of(&batch->entries[before]);

    if (count < 0 || MAX(batch->to_s, second) - MIN(batch->from_s, second) > DREC_SPAN_MAX_S)
        return false;
    for (int i = 0; i < count; i++)
        if (!admit_next(batch)) {
            batch->count = before;
            return false;
        }
    batch->from_s = MIN(batch->from_s, second);
    batch->to_s = MAX(batch->to_s, second);
    return true;
}

static void put_history(struct writer *out, const struct record_batch *batch)
{
    put_integer(out, "\"DRec\":{\"From\":", batch->from_s, ",\"Tags\":{");
    for (size_t i = 0; i < batch->count; i++) {
        const struct record_entry *entry = &batch->entries[i];
        bool opens = i == 0 || compare_tags(entry - 1, entry) != 0;

        if (opens) {
            put(out, i ? "}" : "");
            put_name(out, entry, i == 0);
        }
        put_integer(out, opens ? "{\"" : ",\"", second_of(entry) - batch->from_s, "\":");
        put_value(out, entry);
    }
    put(out, "}}}");
}

int ecloud_encode_drec(char text[ECLOUD_DATA_MAX], const char *device, const struct reader *records,
                       size_t *count, size_t room, int64_t utc_ns)
{
    AUTO_FREE struct record_batch *batch = malloc(sizeof *batch);
    struct writer out = start_message(text, device);
    size_t taken = 0;

    if (!batch)
        return -ENOMEM;
    batch->count = batch->tags = 0;
    batch->json_size = ENVELOPE_JSON;
    batch->from_s = INT64_MAX;
    batch->to_s = 0;
    while (taken < *count && (taken == 0 || batch->json_size < room) &&
           admit_record(batch, records[taken]))
        taken++;
    if (taken == 0)
        return -EBADMSG;
    *count = taken;
    qsort(batch->entries, batch->count, sizeof *batch->entries, compare_entries);
    put_history(&out, batch);
    return finish_message(&out, utc_ns);
}
