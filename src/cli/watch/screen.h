/* Lines of text for a terminal: cut to its width, in what it can show, whatever the text holds. */
#pragma once

#include "base.h"

enum style { STYLE_PLAIN, STYLE_BOLD, STYLE_DIM, STYLE_GOOD, STYLE_WARN, STYLE_BAD, STYLE_TREND };

struct screen {
    FILE *out;
    int width;
    bool utf8, colour;

    int row, column;        /* of what comes next */
    int first_row, end_row; /* lines outside these are counted but not written */
    bool is_cut;
};

/* `text` is UTF-8. Control characters and bad bytes become '?'. */
void screen_print(struct screen *screen, enum style style, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* The same to the end of the line, and on further lines that begin at the present column. */
void screen_wrap(struct screen *screen, enum style style, const char *text);
/* Spaces up to `column`. */
void screen_tab(struct screen *screen, int column);
/* A bar for each value, or a space for NAN. A range under `least_range` is not magnified. */
void screen_sparkline(struct screen *screen, const float *values, size_t count, float least_range);
void screen_end_line(struct screen *screen);

/* Write `text` as screen_print would, but of any length and with no escape sequence. */
void screen_write_plain(FILE *out, bool utf8, const char *text);
