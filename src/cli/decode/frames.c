#include "frames.h"

#include "beanair.h"
#include "ciss.h"
#include "ecloud.h"
#include "modbus.h"
#include "print.h"
#include "vsew.h"

#include <stdarg.h>

enum { PROBE_MAX = 64 * 1024 };

/* The surest signs come first. */
static const struct protocol *const protocols[] = {
    &ciss_protocol,        &vsew_protocol,    &ecloud_protocol, &ascii_protocol,     &rtu_protocol,
    &modbus_otac_protocol, &beanair_protocol, &tcp_protocol,    &registers_protocol, NULL,
};

struct walk {
    const struct protocol *protocol;
    struct frame rest;
    bool skips_noise;
    size_t framed, skipped; /* bytes */
    char topic[TOPIC_MAX + 1];
};

static bool is_allowed(const struct decode_options *options, const struct protocol *protocol)
{
    return options->family == FAMILY_AUTO || options->family == protocol->family;
}

static void advance(struct walk *walk, size_t size)
{
    assert(size <= walk->rest.size);
    walk->rest.bytes += size;
    walk->rest.size -= size;
}

/* A message under a new topic may be of another protocol. */
static void choose_again(struct walk *walk)
{
    for (size_t i = 0; walk->rest.size && protocols[i]; i++) {
        if (is_allowed(walk->rest.options, protocols[i]) && !protocols[i]->is_guess &&
            protocols[i]->measure(&walk->rest)) {
            walk->protocol = protocols[i];
            return;
        }
    }
}

/* mosquitto_sub -v puts a topic and a space before each payload, and a new line after it. */
static bool skip_wrapping(struct walk *walk)
{
    const uint8_t *bytes = walk->rest.bytes;
    size_t size = 0, limit = MIN(walk->rest.size - 1, TOPIC_MAX);

    if (*bytes == '\n' && walk->framed) {
        advance(walk, 1);
        return true;
    }
    while (size < limit && bytes[size] > ' ' && bytes[size] <= '~')
        size++;
    if (bytes[size] != ' ' || !memchr(bytes, '/', size))
        return false;
    snprintf(walk->topic, sizeof walk->topic, "%.*s", (int)size, (const char *)bytes);
    walk->rest.topic = walk->topic;
    advance(walk, size + 1);
    choose_again(walk);
    return true;
}

/* A new line is taken for the start of a frame only if no frame follows it. */
static void skip_separator(struct walk *walk)
{
    struct frame after = walk->rest;

    after.bytes++;
    after.size--;
    if (walk->framed && *walk->rest.bytes == '\n' && after.size && walk->protocol->measure(&after))
        walk->rest = after;
}

/* False at the end, or at bytes that are no frame. */
static bool walk_next(struct walk *walk, struct frame *frame)
{
    while (walk->rest.size) {
        skip_separator(walk);
        *frame = walk->rest;
        frame->size = walk->protocol->measure(&walk->rest);
        if (frame->size) {
            walk->framed += frame->size;
            advance(walk, frame->size);
            return true;
        }
        if (walk->skips_noise) {
            walk->skipped++;
            advance(walk, 1);
        } else if (!skip_wrapping(walk)) {
            break;
        }
    }
    return false;
}

static void walk_through(struct walk *walk)
{
    struct frame frame;

    while (walk_next(walk, &frame))
        continue;
}

static const struct protocol *find_whole(struct frame run, bool may_guess)
{
    for (size_t i = 0; protocols[i]; i++) {
        struct walk walk = { protocols[i], run };

        if (!is_allowed(run.options, protocols[i]) || (protocols[i]->is_guess && !may_guess))
            continue;
        walk_through(&walk);
        if (walk.framed && !walk.rest.size)
            return protocols[i];
    }
    return NULL;
}

/*
 * The protocol that explains most of the run's start. Noise alone passes a checksum now and then.
 */
static const struct protocol *find_likeliest(struct frame run)
{
    const struct protocol *best = NULL;
    size_t most = 0;

    if (run.options->family == FAMILY_AUTO)
        run.size = MIN(run.size, PROBE_MAX);
    for (size_t i = 0; protocols[i]; i++) {
        struct walk walk = { protocols[i], run, .skips_noise = protocols[i]->has_checksum };

        if (!is_allowed(run.options, protocols[i]) || protocols[i]->is_guess)
            continue;
        walk_through(&walk);
        if (run.options->family == FAMILY_AUTO && walk.framed < walk.skipped / 8)
            continue;
        if (walk.framed > most) {
            most = walk.framed;
            best = protocols[i];
        }
    }
    return best;
}

bool frames_are_whole(const struct decoder *decoder, const uint8_t *bytes, size_t size)
{
    /* A longer run is left to its end, or each of its lines would have it walked again. */
    return size <= PROBE_MAX &&
           find_whole((struct frame){ bytes, size, decoder->topic, &decoder->options },
                      decoder->options.family == FAMILY_REGISTERS);
}

void decoder_warn(struct decoder *decoder, const char *format, ...)
{
    va_list arguments;

    fflush(decoder->out);
    fputs(decoder->name, decoder->errors);
    if (decoder->run_line)
        fprintf(decoder->errors, ":%zu", decoder->run_line);
    if (decoder->run_last_line > decoder->run_line)
        fprintf(decoder->errors, "-%zu", decoder->run_last_line);
    fputs(": ", decoder->errors);
    va_start(arguments, format);
    vfprintf(decoder->errors, format, arguments);
    va_end(arguments);
    fputc('\n', decoder->errors);
}

void copy_printable(char *to, const char *from, size_t size)
{
    for (size_t i = 0; i < size; i++)
        to[i] = (char)(from[i] >= ' ' && from[i] <= '~' ? from[i] : '?');
    to[size] = '\0';
}

void decoder_set_topic(struct decoder *decoder, const char *topic, size_t size)
{
    copy_printable(decoder->topic, topic, MIN(size, TOPIC_MAX));
}

static void print_one(struct decoder *decoder, const struct protocol *protocol,
                      const struct frame *frame)
{
    AUTO_JSON cJSON *json = cJSON_CreateObject();

    cJSON_AddStringToObject(json, "protocol", protocol->name);
    if (*frame->topic)
        cJSON_AddStringToObject(json, "source", frame->topic);
    protocol->describe(frame, json);
    if (decoder->recorded) {
        cJSON_AddStringToObject(json, "recorded", decoder->recorded);
        cJSON_AddStringToObject(json, "direction", decoder->direction);
    }
    decoder->frames++;
    frame_print(decoder->out, decoder->options.format, decoder->frames, json);
}

static void refuse(struct decoder *decoder, const struct frame *rest)
{
    char room[REASON_SIZE];

    decoder->failures++;
    for (size_t i = 0; protocols[i]; i++) {
        const struct protocol *protocol = protocols[i];
        const char *reason = is_allowed(&decoder->options, protocol) && protocol->explain
                                 ? protocol->explain(rest, room)
                                 : NULL;

        if (reason) {
            decoder_warn(decoder, "%zu bytes are no %s frame: %s", rest->size, protocol->name,
                         reason);
            return;
        }
    }
    decoder_warn(decoder, "%zu bytes are no frame of %s; check that they are complete%s",
                 rest->size, decoder->options.family ? "that protocol" : "any known protocol",
                 decoder->options.family ? "" : ", or name their --protocol");
    if (!decoder->run_line && !decoder->frames && decoder->options.input == INPUT_AUTO)
        decoder_warn(decoder, "it has control characters, so it was read as binary; see --input");
}

void frames_print(struct decoder *decoder)
{
    struct frame frame,
        run = { decoder->run.data, decoder->run.size, decoder->topic, &decoder->options };
    const struct protocol *whole = find_whole(run, true);
    struct walk walk = { whole ? whole : find_likeliest(run), run };

    walk.skips_noise = walk.protocol && !whole && walk.protocol->has_checksum;
    while (walk.protocol && walk_next(&walk, &frame))
        print_one(decoder, walk.protocol, &frame);
    if (walk.protocol && walk.skipped)
        decoder_warn(decoder, "skipped %zu of %zu bytes, which are in no sound %s frame",
                     walk.skipped, run.size, walk.protocol->name);
    if (walk.rest.size)
        refuse(decoder, &walk.rest);
}
