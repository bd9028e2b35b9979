/* Finds which protocol a run of bytes is in, and its frames. */
#include "decode.h"

#include "codec/text.h"

#include <math.h>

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

static void walk_start(struct walk *walk, const struct protocol *protocol, struct frame run)
{
    *walk = (struct walk){ .protocol = protocol, .rest = run };
}

static void advance(struct walk *walk, size_t size)
{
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

static const struct protocol *find_whole(const struct decoder *decoder, struct frame run,
                                         bool may_guess)
{
    struct walk walk;

    for (size_t i = 0; protocols[i]; i++) {
        if (!is_allowed(&decoder->options, protocols[i]) || (protocols[i]->is_guess && !may_guess))
            continue;
        walk_start(&walk, protocols[i], run);
        walk_through(&walk);
        if (walk.framed && !walk.rest.size)
            return protocols[i];
    }
    return NULL;
}

/* The protocol that explains most of the run's start. Noise alone passes a checksum now and then.
 */
static const struct protocol *find_likeliest(const struct decoder *decoder, struct frame run)
{
    const struct protocol *best = NULL;
    size_t most = 0;
    struct walk walk;

    if (decoder->options.family == FAMILY_AUTO)
        run.size = MIN(run.size, PROBE_MAX);
    for (size_t i = 0; protocols[i]; i++) {
        if (!is_allowed(&decoder->options, protocols[i]) || protocols[i]->is_guess)
            continue;
        walk_start(&walk, protocols[i], run);
        walk.skips_noise = protocols[i]->has_checksum;
        walk_through(&walk);
        if (decoder->options.family == FAMILY_AUTO && walk.framed < walk.skipped / 8)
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
           find_whole(decoder, (struct frame){ bytes, size, decoder->topic, &decoder->options },
                      decoder->options.family == FAMILY_REGISTERS);
}

static void print_one(struct decoder *decoder, const struct protocol *protocol,
                      const struct frame *frame)
{
    AUTO_JSON cJSON *json = cJSON_CreateObject();

    cJSON_AddStringToObject(json, "protocol", protocol->name);
    if (*frame->topic)
        cJSON_AddStringToObject(json, "source", frame->topic);
    protocol->describe(frame, json);
    decoder->frames++;
    frame_print(decoder, json);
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
    if (decoder->state == READ_BINARY && !decoder->frames && decoder->options.input == INPUT_AUTO)
        decoder_warn(decoder, "it has control characters, so it was read as binary; see --input");
}

void frames_print(struct decoder *decoder)
{
    struct frame frame,
        run = { decoder->run.data, decoder->run.size, decoder->topic, &decoder->options };
    const struct protocol *whole = find_whole(decoder, run, true);
    struct walk walk;

    walk_start(&walk, whole ? whole : find_likeliest(decoder, run), run);
    walk.skips_noise = walk.protocol && !whole && walk.protocol->has_checksum;
    while (walk.protocol && walk_next(&walk, &frame))
        print_one(decoder, walk.protocol, &frame);
    if (walk.protocol && walk.skipped)
        decoder_warn(decoder, "skipped %zu of %zu bytes, which are in no sound %s frame",
                     walk.skipped, run.size, walk.protocol->name);
    if (walk.rest.size)
        refuse(decoder, &walk.rest);
}

void json_add_float(cJSON *json, const char *key, float value)
{
    if (isfinite(value))
        cJSON_AddRawToObject(json, key, FLOAT_TEXT(value));
    else
        cJSON_AddStringToObject(json, key, FLOAT_TEXT(value));
}

void json_merge(cJSON *json, cJSON *more)
{
    while (more && more->child) {
        cJSON *member = cJSON_DetachItemViaPointer(more, more->child);

        if (!cJSON_AddItemToObject(json, member->string, member))
            cJSON_Delete(member);
    }
    cJSON_Delete(more);
}

cJSON *json_add_row(cJSON *json)
{
    cJSON *rows = json_get(json, "rows");

    return json_append_object(rows ? rows : cJSON_AddArrayToObject(json, "rows"));
}

void json_add_unit(cJSON *json, const char *name, const char *unit)
{
    cJSON *units = json_get(json, "units");

    if (*unit && !json_get(units, name))
        cJSON_AddStringToObject(units ? units : cJSON_AddObjectToObject(json, "units"), name, unit);
}
