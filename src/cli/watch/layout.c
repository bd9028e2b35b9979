#include "layout.h"

enum {
    INDENT = 2,
    VALUE_WIDTH = 9,
    UNIT_WIDTH = 6,
    TEXT_WIDTH = CHANNEL_NAME_MAX + VALUE_WIDTH + 1 + UNIT_WIDTH, /* of a cell, before its trend */
    CELL_WIDTH_MIN = TEXT_WIDTH + 11,
    STATE_WIDTH = sizeof "good sensor  zone A ",
};

static bool has_state(const cJSON *part, const char *state)
{
    return streq(json_text(part, "state", ""), state);
}

static void print_tally(struct screen *screen, const cJSON *status, const char *key,
                        const char *state)
{
    const cJSON *parts = json_get(status, key), *part;
    int count = 0, total = cJSON_GetArraySize(parts);

    cJSON_ArrayForEach (part, parts)
        count += has_state(part, state);
    if (total > 0)
        screen_print(screen, count == total ? STYLE_GOOD : STYLE_BAD, "  %s %d/%d", key, count,
                     total);
}

static bool has_level(const cJSON *device, const char *level)
{
    return streq(json_text(json_get(device, "monitor"), "level", ""), level);
}

static void print_raised(struct screen *screen, const cJSON *status, const char *level,
                         enum style style)
{
    const cJSON *device;
    int count = 0;

    cJSON_ArrayForEach (device, json_get(status, "devices"))
        count += has_level(device, level);
    if (count > 0)
        screen_print(screen, style, "  %d %s%s", count, level, PLURAL(count));
}

/* Messages that are merely in flight are no backlog to worry about. */
static enum style backlog_style(const cJSON *queue)
{
    return json_number(queue, "oldest_age_s", 0) >= 1 ? STYLE_WARN : STYLE_PLAIN;
}

void layout_heading(struct screen *screen, const cJSON *status)
{
    const cJSON *backlog = json_get(status, "backlog");

    screen_print(screen, STYLE_BOLD, "sensorgw");
    print_raised(screen, status, "alarm", STYLE_BAD);
    print_raised(screen, status, "warning", STYLE_WARN);
    print_tally(screen, status, "devices", "good");
    print_tally(screen, status, "links", "connected");
    if (backlog_style(backlog) == STYLE_WARN)
        screen_print(screen, STYLE_WARN, "  backlog %.0f", json_number(backlog, "messages", 0));
    screen_print(screen, STYLE_DIM, "  up %s", SPAN_TEXT(json_number(status, "uptime_s", 0)));
    if (json_text(json_get(status, "clock"), "problem", NULL))
        screen_print(screen, STYLE_WARN, "  clock not synchronised");
    screen_end_line(screen);
}

static void print_trouble(struct screen *screen, const cJSON *part, const char *key)
{
    if (!json_text(part, key, NULL))
        return;
    screen_tab(screen, INDENT);
    screen_wrap(screen, STYLE_WARN, json_text(part, key, ""));
}

static const cJSON *describe(const struct picture *picture, const cJSON *channel)
{
    return json_get(json_get(picture->setup, "channels"), channel->string);
}

static const char *format_value(char text[32], const cJSON *about, double value)
{
    const char *state = cJSON_GetStringValue(
        cJSON_GetArrayItem(json_get(about, "states"), (int)CLAMP(value, -1, 100)));

    if (state)
        return state;
    if (snprintf(text, 32, "%.*f", (int)json_number(about, "decimals", 3), value) > VALUE_WIDTH)
        snprintf(text, 32, "%.3g", value);
    return text;
}

static void print_cell(struct screen *screen, const struct picture *picture, const cJSON *device,
                       const cJSON *channel, int width)
{
    const cJSON *about = describe(picture, channel);
    const float *trend = trends_find(picture->trends, device, channel);
    const char *quality = json_text(channel, "quality", "none");
    int start = screen->column, bars = MIN(width - TEXT_WIDTH - 2, TREND_LENGTH);

    screen_print(screen, STYLE_DIM, "%-*s", CHANNEL_NAME_MAX, channel->string);
    if (streq(quality, "good")) {
        screen_print(screen, STYLE_BOLD, "%*s", VALUE_WIDTH,
                     format_value((char[32]){ 0 }, about, json_number(channel, "value", 0)));
        screen_print(screen, STYLE_PLAIN, " %s", json_text(channel, "unit", ""));
    } else if (streq(quality, "none")) {
        screen_print(screen, STYLE_DIM, "%*s", VALUE_WIDTH, "-");
    } else {
        screen_print(screen, STYLE_WARN, "%*s", VALUE_WIDTH, quality);
    }
    screen_tab(screen, start + TEXT_WIDTH);
    /* Seven steps of the last digit shown fill the height. */
    if (trend && bars > 0)
        screen_sparkline(screen, trend + TREND_LENGTH - bars, (size_t)bars,
                         (float)(7 * pow(10, -json_number(about, "decimals", 3))));
}

/* Of each quantity's channels, the one that says most: its RMS, or else the first. */
static bool is_main(const struct picture *picture, const cJSON *channels, const cJSON *channel)
{
    const char *quantity = json_text(describe(picture, channel), "quantity", "");
    const cJSON *other, *best = NULL;

    cJSON_ArrayForEach (other, channels) {
        const cJSON *about = describe(picture, other);

        if (streq(json_text(about, "quantity", ""), quantity) &&
            (!best || cJSON_IsTrue(json_get(about, "leads"))))
            best = other;
    }
    return channel == best;
}

static void print_channels(struct screen *screen, const struct picture *picture,
                           const cJSON *device)
{
    const cJSON *channels = json_get(device, "channels"), *channel, *shown[CHANNEL_COUNT];
    int columns = MAX((screen->width - INDENT) / CELL_WIDTH_MIN, 1);
    int width = (screen->width - INDENT) / columns, count = 0, rows;

    cJSON_ArrayForEach (channel, channels)
        if (count < CHANNEL_COUNT && !streq(channel->string, "zone") &&
            (picture->detail == DETAIL_ALL || is_main(picture, channels, channel)))
            shown[count++] = channel;
    rows = (count + columns - 1) / columns;
    for (int row = 0; row < rows; row++) {
        for (int i = row; i < count; i += rows) {
            screen_tab(screen, INDENT + i / rows * width);
            print_cell(screen, picture, device, shown[i], width);
        }
        screen_end_line(screen);
    }
}

static void print_zone(struct screen *screen, const struct picture *picture, const cJSON *device)
{
    const cJSON *channel = json_get(json_get(device, "channels"), "zone");
    double zone = json_number(channel, "value", NAN);

    if (!isnan(zone))
        screen_print(screen,
                     zone < 2   ? STYLE_GOOD
                     : zone < 3 ? STYLE_WARN
                                : STYLE_BAD,
                     "  zone %s", format_value((char[32]){ 0 }, describe(picture, channel), zone));
}

/* A machine that is merely normal needs no line of its own. */
static void print_machine(struct screen *screen, const cJSON *device, bool brief)
{
    const cJSON *monitor = json_get(device, "monitor");

    if (json_text(monitor, "cause", NULL)) {
        screen_tab(screen, INDENT);
        screen_wrap(screen, has_level(device, "alarm") ? STYLE_BAD : STYLE_WARN,
                    json_text(monitor, "summary", ""));
    }
    if (has_state(monitor, "learning") && !brief) {
        screen_tab(screen, INDENT);
        screen_print(screen, STYLE_DIM, "learning: %s of %s of running",
                     SPAN_TEXT(json_number(monitor, "learned_s", 0)),
                     SPAN_TEXT(json_number(monitor, "learn_s", 0)));
        screen_end_line(screen);
    }
}

/* The highest velocity stands for the device; or else its temperature, or its first channel. */
static const cJSON *leading_channel(const cJSON *device)
{
    static const char *const velocities[] = { "vel_x_rms", "vel_y_rms", "vel_z_rms" };
    const cJSON *channels = json_get(device, "channels"), *best = json_get(channels, "temp");
    double highest = -1;

    for (size_t i = 0; i < ARRAY_SIZE(velocities); i++)
        if (json_number(json_get(channels, velocities[i]), "value", -1) > highest) {
            best = json_get(channels, velocities[i]);
            highest = json_number(best, "value", -1);
        }
    return best ? best : cJSON_GetArrayItem(channels, 0);
}

static int longest_name(const cJSON *devices)
{
    const cJSON *device;
    size_t longest = 0;

    cJSON_ArrayForEach (device, devices)
        longest = MAX(longest, strlen(json_text(device, "name", "")));
    return (int)longest;
}

/* A device that is not good has no value to show. */
static void print_device(struct screen *screen, const struct picture *picture, const cJSON *device)
{
    int state_column = longest_name(json_get(picture->status, "devices")) + 2;
    int cell_column = state_column + STATE_WIDTH;
    bool good = has_state(device, "good"), brief = picture->detail == DETAIL_ONE_LINE;

    screen_print(screen, STYLE_BOLD, "%s", json_text(device, "name", ""));
    screen_tab(screen, state_column);
    screen_print(screen, good ? STYLE_DIM : STYLE_BAD, "%s", json_text(device, "state", ""));
    if (good) /* beside a zone, the word alone would pass for the machine's */
        screen_print(screen, STYLE_DIM, " sensor");
    if (has_state(device, "stale"))
        screen_print(screen, STYLE_BAD, ", last value %s ago",
                     SPAN_TEXT(json_number(device, "age_s", 0)));
    print_zone(screen, picture, device);
    if (!brief) {
        screen_print(screen, STYLE_DIM, "  %s%s", json_text(device, "type", ""),
                     cJSON_IsTrue(json_get(device, "emulated")) ? ", emulated" : "");
    } else if (good && leading_channel(device) && cell_column + TEXT_WIDTH <= screen->width) {
        screen_tab(screen, cell_column);
        print_cell(screen, picture, device, leading_channel(device),
                   screen->width - screen->column);
    }
    screen_end_line(screen);
    print_trouble(screen, device, "problem");
    print_machine(screen, device, brief);
    if (good && !brief)
        print_channels(screen, picture, device);
}

/* Links that work are summed up by broker, since every device may have its own. */
static void print_broker(struct screen *screen, const cJSON *first)
{
    const char *broker = json_text(first, "broker", "");
    const cJSON *failing = NULL;
    int up = 0, total = 0;

    for (const cJSON *link = first; link; link = link->next)
        if (streq(json_text(link, "broker", ""), broker)) {
            total++;
            up += has_state(link, "connected");
            if (!failing && (!has_state(link, "connected") || json_text(link, "problem", NULL)))
                failing = link;
        }
    screen_print(screen, STYLE_BOLD, "broker %s  ", broker);
    screen_print(screen, failing ? STYLE_BAD : STYLE_GOOD, "%d of %d links connected", up, total);
    if (failing)
        screen_print(screen, STYLE_PLAIN, "  %s %s for %s", json_text(failing, "name", ""),
                     json_text(failing, "state", ""),
                     SPAN_TEXT(json_number(failing, "since_s", 0)));
    screen_end_line(screen);
    print_trouble(screen, failing, "last_error");
}

static void print_brokers(struct screen *screen, const cJSON *links)
{
    AUTO_JSON cJSON *done = cJSON_CreateObject();
    const cJSON *link;

    cJSON_ArrayForEach (link, links)
        if (!json_get(done, json_text(link, "broker", "")) &&
            cJSON_AddNullToObject(done, json_text(link, "broker", "")))
            print_broker(screen, link);
}

static void print_failing_outputs(struct screen *screen, const cJSON *outputs)
{
    const cJSON *part;

    cJSON_ArrayForEach (part, outputs)
        if (json_text(part, "problem", NULL)) {
            screen_print(screen, STYLE_BOLD, "%s %s  ", json_text(part, "output", ""),
                         json_text(part, "name", ""));
            screen_print(screen, STYLE_BAD, "%s", json_text(part, "state", ""));
            screen_end_line(screen);
            print_trouble(screen, part, "problem");
        }
}

static void print_backlog(struct screen *screen, const cJSON *backlog)
{
    double messages = json_number(backlog, "messages", 0), dropped = 0;
    const cJSON *drops;

    screen_print(screen, STYLE_BOLD, "backlog  ");
    screen_print(screen, backlog_style(backlog), "%.0f message%s", messages, PLURAL(messages));
    if (backlog_style(backlog) == STYLE_WARN)
        screen_print(screen, STYLE_WARN, ", oldest %s",
                     SPAN_TEXT(json_number(backlog, "oldest_age_s", 0)));
    cJSON_ArrayForEach (drops, json_get(backlog, "drops"))
        dropped += drops->valuedouble;
    if (dropped > 0)
        screen_print(screen, STYLE_BAD, "  %.0f dropped", dropped);
    screen_print(screen, STYLE_DIM, "  spool %s of %s",
                 SIZE_TEXT(json_number(backlog, "disk_bytes", 0)),
                 SIZE_TEXT(json_number(backlog, "limit_bytes", 0)));
    if (json_number(backlog, "full_in_s", 0) > 0)
        screen_print(screen, STYLE_DIM, ", full in %s",
                     SPAN_TEXT(json_number(backlog, "full_in_s", 0)));
    screen_end_line(screen);
    print_trouble(screen, backlog, "problem");
}

void layout_body(struct screen *screen, const struct picture *picture)
{
    const cJSON *status = picture->status, *device;

    if (json_text(status, "reload_error", NULL)) {
        screen_print(screen, STYLE_BAD, "The last reload failed:");
        screen_end_line(screen);
        print_trouble(screen, status, "reload_error");
    }
    if (cJSON_GetArraySize(json_get(status, "devices")) == 0)
        screen_wrap(screen, STYLE_WARN, "No device is configured; sensorgw scan finds them.");
    cJSON_ArrayForEach (device, json_get(status, "devices")) {
        print_device(screen, picture, device);
        if (picture->detail == DETAIL_ALL || !device->next)
            screen_end_line(screen);
    }
    print_failing_outputs(screen, json_get(status, "outputs"));
    print_trouble(screen, json_get(status, "history"), "problem");
    print_brokers(screen, json_get(status, "links"));
    print_backlog(screen, json_get(status, "backlog"));
}
