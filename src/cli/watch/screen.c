#include "screen.h"

#include "text/utf8.h"

#include <stdarg.h>
#include <wchar.h>

/* One character as it will be shown. */
struct glyph {
    char bytes[8];
    int width;
};

/* Units are the only text of ours beyond ASCII. */
static struct glyph in_ascii(struct glyph glyph)
{
    if (streq(glyph.bytes, "°"))
        return (struct glyph){ "deg", 3 };
    return (struct glyph){ { streq(glyph.bytes, "µ") ? 'u' : '?' }, 1 };
}

static struct glyph take_glyph(const char **text, bool utf8)
{
    struct glyph glyph = { 0 };
    size_t size;
    uint32_t code = utf8_read(*text, SIZE_MAX, &size);

    memcpy(glyph.bytes, *text, size);
    *text += size;
    while ((code & NOT_UTF8) && utf8_continues(**text)) /* one ? for a character that was cut */
        ++*text;
    glyph.width = code & NOT_UTF8 ? -1 : wcwidth((wchar_t)code);
    return glyph.width < 0 || (!utf8 && size > 1) ? in_ascii(glyph) : glyph;
}

void screen_write_plain(FILE *out, bool utf8, const char *text)
{
    while (*text) {
        struct glyph glyph = take_glyph(&text, utf8);

        fputs(glyph.bytes, out);
    }
}

static void emit(const struct screen *screen, const char *bytes)
{
    if (screen->row >= screen->first_row && screen->row < screen->end_row)
        fputs(bytes, screen->out);
}

static void put(struct screen *screen, enum style style, const char *text)
{
    static const char *const sequences[] = {
        [STYLE_BOLD] = "\033[1m",    [STYLE_DIM] = "\033[2m",    [STYLE_GOOD] = "\033[32m",
        [STYLE_WARN] = "\033[1;33m", [STYLE_BAD] = "\033[1;31m", [STYLE_TREND] = "\033[36m",
    };
    bool styled = screen->colour && style != STYLE_PLAIN;

    if (styled)
        emit(screen, sequences[style]);
    while (*text) {
        struct glyph glyph = take_glyph(&text, screen->utf8);

        screen->column += glyph.width;
        if (screen->column <= screen->width)
            emit(screen, glyph.bytes);
        else
            screen->is_cut |= glyph.bytes[0] != ' ';
    }
    if (styled)
        emit(screen, "\033[m");
}

void screen_print(struct screen *screen, enum style style, const char *format, ...)
{
    char text[1024];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    put(screen, style, text);
}

void screen_wrap(struct screen *screen, enum style style, const char *text)
{
    int indent = screen->column;

    while (*text) {
        int length = (int)strcspn(text, " "), spaces = (int)strspn(text + length, " ");

        if (screen->column > indent && screen->column + length > screen->width) {
            screen_end_line(screen);
            screen_tab(screen, indent);
        }
        screen_print(screen, style, "%.*s", length + spaces, text);
        text += length + spaces;
    }
    screen_end_line(screen);
}

void screen_tab(struct screen *screen, int column)
{
    while (screen->column < column)
        put(screen, STYLE_PLAIN, " ");
}

void screen_sparkline(struct screen *screen, const float *values, size_t count, float least_range)
{
    static const char *const bars[][8] = {
        { "_", ".", ",", "-", "=", "+", "*", "#" },
        { "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█" },
    };
    double low = INFINITY, high = -INFINITY, range;
    char text[512] = "", *end = text;

    for (size_t i = 0; i < count; i++) {
        low = fmin(low, values[i]);
        high = fmax(high, values[i]);
    }
    range = fmax(high - low, least_range);
    for (size_t i = 0; i < count && end + sizeof "█" < text + sizeof text; i++) {
        double level = 3.5 + 7 * (values[i] - (low + high) / 2) / range;

        end = stpcpy(end, isnan(level) ? " " : bars[screen->utf8][(int)(level + 0.49)]);
    }
    put(screen, STYLE_TREND, text);
}

void screen_end_line(struct screen *screen)
{
    if (screen->is_cut) /* the start of a number must not pass for the whole */
        emit(screen, "\033[999G>");
    else if (screen->column < screen->width) /* in the last column it would erase that too */
        emit(screen, "\033[K");
    emit(screen, "\n");
    screen->row++;
    screen->column = 0;
    screen->is_cut = false;
}
