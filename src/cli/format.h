/* Spans, sizes and other people's text, as the commands show them. */
#pragma once

#include "json.h"

/* A span for people, such as "3.2 s" or "5 h 20 min". It lasts until the end of the block. */
char *format_span(char text[32], double seconds);
#define SPAN_TEXT(seconds) format_span((char[32]){ 0 }, seconds)
/* Likewise a size, such as "1.5 MB". */
char *format_size(char text[32], double bytes);
#define SIZE_TEXT(bytes) format_size((char[32]){ 0 }, bytes)

#define PLURAL(count) ((count) == 1 ? "" : "s")

/* Both write '?' for a control character, and for a byte that is not UTF-8. */
void print_harmless(FILE *out, const char *text);
/* A cell, quoted if need be. What a spreadsheet would run as a formula gets a leading '. */
void print_csv_text(FILE *out, const char *text);
/* An event of sink/history.h as a line: time, device, kind, text, maybe level, and capture. */
void print_csv_event(FILE *out, const cJSON *event, bool with_level);
