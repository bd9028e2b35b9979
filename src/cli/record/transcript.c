#include "transcript.h"

#include "../format.h"
#include "codec/text.h"
#include "cursor.h"
#include "model/event.h"
#include "raw.h"

#include <inttypes.h>
#include <stdarg.h>

#define TIME_TEXT(utc_ns) UTC_TEXT(utc_ns, 6)

PRINTF_LIKE(2, 3) static void tell(struct transcript *transcript, const char *format, ...)
{
    char text[EVENT_TEXT_SIZE + 100];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (transcript->raw) {
        fputs("# ", transcript->out);
        print_harmless(transcript->out, text);
        fputc('\n', transcript->out);
    }
    transcript->tell(transcript, text);
}

static const char *column_name(const struct transcript *transcript, size_t column)
{
    const cJSON *names = json_get(transcript->greeting, "channels");

    return cJSON_GetStringValue(cJSON_GetArrayItem(names, (int)column));
}

int transcript_begin(struct transcript *transcript)
{
    const cJSON *greeting = transcript->greeting;
    FILE *out = transcript->out;

    if (transcript->raw) {
        fprintf(out, RAW_MARK "%d\n# device %s, type %s, sensorgw " SENSORGW_VERSION "\n",
                RAW_VERSION, json_text(greeting, "device", ""), json_text(greeting, "type", ""));
    } else {
        fputs("time", out);
        for (const char *name; (name = column_name(transcript, transcript->column_count));) {
            if (++transcript->column_count > RECORDING_COLUMNS_MAX)
                return -EBADMSG;
            fprintf(out, ",%s", name);
        }
        fputc('\n', out);
    }
    if (json_get(greeting, "warning"))
        tell(transcript, "%s", json_text(greeting, "warning", ""));
    return 0;
}

static void write_row(struct transcript *transcript)
{
    struct pending_row *row = &transcript->row;

    if (!row->columns)
        return;
    fputs(TIME_TEXT(row->time_ns), transcript->out);
    for (size_t i = 0; i < transcript->column_count; i++) {
        fputc(',', transcript->out);
        if (row->columns >> i & 1 && isfinite(row->values[i]))
            fputs(FLOAT_TEXT(row->values[i]), transcript->out);
    }
    fputc('\n', transcript->out);
    row->columns = 0;
    transcript->count++;
}

/* Channels of one time share a line, even if they come in packets of their own. */
static void add_row(struct transcript *transcript, int64_t time_ns, const struct packet_rows *head,
                    struct reader *values)
{
    struct pending_row *row = &transcript->row;

    if (time_ns != row->time_ns || row->columns >> head->columns[0] & 1)
        write_row(transcript);
    row->time_ns = time_ns;
    for (size_t i = 0; i < head->column_count; i++) {
        size_t column = head->columns[i];

        memcpy(&row->values[column], read_span(values, sizeof(float)), sizeof(float));
        row->columns |= UINT64_C(1) << column;
        transcript->newest_ns[column] = time_ns;
    }
    if ((size_t)__builtin_popcountll(row->columns) == transcript->column_count)
        write_row(transcript);
}

/* The last line of the CSV so far, counting the heading. */
static uint64_t last_line(struct transcript *transcript)
{
    write_row(transcript);
    return transcript->count + 1;
}

static int take_rows(struct transcript *transcript, int64_t time_ns, struct reader in)
{
    const void *start = read_span(&in, sizeof(struct packet_rows));
    struct packet_rows head;
    int64_t newest_ns;

    if (!start)
        return -EBADMSG;
    memcpy(&head, start, sizeof head);
    if (!head.column_count || head.column_count > ARRAY_SIZE(head.columns) ||
        in.left % (head.column_count * sizeof(float)))
        return -EBADMSG;
    for (size_t i = 0; i < head.column_count; i++)
        if (head.columns[i] >= transcript->column_count)
            return -EBADMSG;
    newest_ns = transcript->newest_ns[head.columns[0]];
    if (head.gap && head.period_s > 0 && newest_ns) {
        transcript->holes++;
        tell(transcript,
             "after line %" PRIu64 ", the sensor's rows break off at %s and go on at %s",
             last_line(transcript), TIME_TEXT(newest_ns), TIME_TEXT(time_ns));
    }
    for (size_t row = 0; in.left; row++)
        add_row(transcript, time_ns + seconds_to_ns((double)row * head.period_s), &head, &in);
    return 0;
}

static int take_traffic(struct transcript *transcript, int64_t time_ns, struct reader in)
{
    struct traffic traffic = { read_u8(&in) };
    const char *topic = (const char *)in.next;

    if (traffic.way > TRAFFIC_OUT || !read_span(&in, strnlen(topic, in.left) + 1))
        return -EBADMSG;
    traffic.topic = *topic ? topic : NULL;
    traffic.bytes = in.next;
    traffic.size = in.left;
    raw_write_traffic(transcript->out, time_ns, &traffic);
    transcript->count += traffic.size;
    return 0;
}

static int take_loss(struct transcript *transcript, int64_t time_ns, struct reader in)
{
    struct packet_loss loss;
    char place[40] = "";

    if (in.left != sizeof loss)
        return -EBADMSG;
    memcpy(&loss, in.next, sizeof loss);
    transcript->lost += loss.count;
    transcript->holes++;
    if (transcript->raw)
        raw_write_loss(transcript->out, time_ns, loss.count);
    else
        APPEND(place, "after line %" PRIu64 ", ", last_line(transcript));
    tell(transcript, "%slost %" PRIu64 " %s from %s to %s: the output was read too slowly", place,
         loss.count, transcript->raw ? "bytes" : "rows", TIME_TEXT(time_ns),
         TIME_TEXT(loss.last_ns));
    return 0;
}

int transcript_take(struct transcript *transcript, const struct packet *packet, const void *body)
{
    struct reader in = reader_over(body, packet->size);
    int text_size = (int)MIN(packet->size, EVENT_TEXT_SIZE);

    switch (packet->kind) {
    case PACKET_ROWS:
        return take_rows(transcript, packet->time_ns, in);
    case PACKET_TRAFFIC:
        return take_traffic(transcript, packet->time_ns, in);
    case PACKET_LOST:
        return take_loss(transcript, packet->time_ns, in);
    case PACKET_NOTE:
        tell(transcript, "at %s: %.*s", UTC_TEXT(packet->time_ns, 3), text_size,
             (const char *)body);
        return 0;
    case PACKET_END:
        transcript->has_ended = true;
        transcript->is_cut_short = text_size > 0;
        if (text_size)
            tell(transcript, "the recording ends early: %.*s", text_size, (const char *)body);
        return 0;
    default:
        return -EBADMSG;
    }
}

void transcript_finish(struct transcript *transcript)
{
    write_row(transcript);
    for (size_t i = 0; transcript->count && i < transcript->column_count; i++)
        if (!transcript->newest_ns[i])
            tell(transcript, "no value of %s came, so its column is empty",
                 column_name(transcript, i));
}
