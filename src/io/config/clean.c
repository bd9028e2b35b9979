/*
 * One pass over the file that mends what has only one meaning and names what has two. libconfig
 * would answer most of it with a bare "syntax error", and misread the rest in silence.
 */
#include "document.h"

#include "text/encoding.h"
#include "text/utf8.h"

#include <ctype.h>
#include <inttypes.h>

enum { DEPTH_MAX = 16 };

struct cleaner {
    struct config *config;
    char *next; /* in text that ends with a NUL, and whose lines end with \n */
    FILE *out;
    unsigned line;
    bool line_is_blank; /* so far */
    char last;          /* the last mark written, 'k' for a key or 'v' for another word */
    long slot;          /* in `out`: the space after the last text, number or bracket */
    bool spaced_comma, tight_comma; /* seen between the numbers of this list */
    struct {
        char mark;
        unsigned line;
    } open[DEPTH_MAX + 1];
    size_t depth;
};

#define fail(cleaner, ...) config_error((cleaner)->config, (cleaner)->line, __VA_ARGS__)

/* The ASCII character that a word processor has replaced with `code`, or `code` itself. */
static uint32_t plain(uint32_t code)
{
    static const struct {
        uint32_t first, last;
        char ascii;
    } lookalikes[] = {
        { '\t', '\t', ' ' },
        { '\v', '\f', ' ' },
        { 0x1a, 0x1a, ' ' },
        { 0xa0, 0xa0, ' ' },
        { 0x2000, 0x200d, ' ' },
        { 0x202f, 0x202f, ' ' },
        { 0x3000, 0x3000, ' ' },
        { 0xfeff, 0xfeff, ' ' },
        { 0x2018, 0x201b, '\'' },
        { 0x201c, 0x201f, '"' },
        { 0x2010, 0x2014, '-' },
        { 0x2212, 0x2212, '-' },
        { NOT_UTF8 | 0xa0, NOT_UTF8 | 0xa0, ' ' }, /* Windows-1252 */
        { NOT_UTF8 | 0x91, NOT_UTF8 | 0x92, '\'' },
        { NOT_UTF8 | 0x93, NOT_UTF8 | 0x94, '"' },
    };

    for (size_t i = 0; i < ARRAY_SIZE(lookalikes); i++)
        if (code >= lookalikes[i].first && code <= lookalikes[i].last)
            return (uint32_t)lookalikes[i].ascii;
    return code;
}

static bool in_list(const struct cleaner *cleaner)
{
    return cleaner->open[cleaner->depth].mark == '(';
}

/* After some mistakes nothing that follows can be understood. */
static void give_up(struct cleaner *cleaner)
{
    cleaner->next += strlen(cleaner->next);
}

static void skip_value(struct cleaner *cleaner, const char *ends)
{
    cleaner->next += strcspn(cleaner->next, ends);
}

static void end_line(struct cleaner *cleaner)
{
    cleaner->next++;
    cleaner->line++;
    cleaner->line_is_blank = true;
    fputc('\n', cleaner->out);
}

/* An end that comes after the start of another comment is that one's. */
static const char *find_comment_end(const char *text)
{
    for (; *text && strncmp(text, "*/", 2) != 0; text++)
        if (isspace((unsigned char)*text) && strncmp(text + 1, "/*", 2) == 0)
            return NULL;
    return *text ? text : NULL;
}

static void skip_block_comment(struct cleaner *cleaner)
{
    const char *end = find_comment_end(cleaner->next + 2);

    if (!end) {
        fail(cleaner, "this comment is never closed, and would hide what follows; end it with */");
        give_up(cleaner);
        return;
    }
    while (cleaner->next < end)
        if (*cleaner->next == '\n')
            end_line(cleaner);
        else
            cleaner->next++;
    cleaner->next += 2;
    fputc(' ', cleaner->out);
}

static void end_value(struct cleaner *cleaner)
{
    cleaner->slot = ftell(cleaner->out);
    fputc(' ', cleaner->out);
}

/*
 * What follows an item of a list goes right behind it, once it is known whether that is a comma or
 * the end. libconfig gives a text the line number of the next mark.
 */
static void fill_slot(struct cleaner *cleaner, char mark)
{
    long end = ftell(cleaner->out);

    fseek(cleaner->out, cleaner->slot, SEEK_SET);
    fputc(mark, cleaner->out);
    fseek(cleaner->out, end, SEEK_SET);
}

static void begin_value(struct cleaner *cleaner, char kind)
{
    if (in_list(cleaner) && cleaner->last != '(' && cleaner->last != ',')
        fail(cleaner, "a comma is missing before this item of the list");
    if (in_list(cleaner) && cleaner->last == ',')
        fill_slot(cleaner, ',');
    cleaner->last = kind;
}

/* In a text opened with a straight quote, a curly one is a letter if a straight one ends it. */
static bool closes_text(uint32_t opener, uint32_t code, const char *after)
{
    size_t quotes = 0;

    if (plain(code) != plain(opener))
        return false;
    if (code < 0x80 || opener >= 0x80)
        return true;
    for (const char *c = after; *c && *c != '\n'; c += *c == '\\' && c[1] ? 2 : 1)
        quotes += *c == '"';
    return quotes % 2 == 0;
}

static void copy_text(struct cleaner *cleaner, uint32_t opener)
{
    bool is_utf8 = true;
    size_t size;

    /* libconfig would call this a syntax error, and leak the text. */
    if (!in_list(cleaner) && cleaner->last != '=' && cleaner->last != '"')
        fail(cleaner, "this text has no key and = before it; write key = \"text\";");
    begin_value(cleaner, '"');
    fputc('"', cleaner->out);
    for (;; cleaner->next += size) {
        uint32_t code = utf8_read(cleaner->next, SIZE_MAX, &size);

        if (code == '\0' || code == '\n') {
            fail(cleaner, "a quote is not closed on this line; end the text with \"");
            give_up(cleaner);
            return;
        }
        if (closes_text(opener, code, cleaner->next + size))
            break;
        is_utf8 &= code < NOT_UTF8;
        if (code == '\\' && (cleaner->next[1] == '"' || cleaner->next[1] == '\\'))
            size = 2;
        else if (code == '"')
            fputc('\\', cleaner->out);
        fwrite(cleaner->next, 1, size, cleaner->out);
    }
    cleaner->next += size;
    fputc('"', cleaner->out);
    end_value(cleaner);
    if (!is_utf8)
        fail(cleaner, "this text is in some old code page, which cannot be told from the file; "
                      "save the file as UTF-8");
}

/*
 * `1,5` is one and a half to many people, and two numbers to libconfig. Here and below, values are
 * not shown: one may be a password.
 */
static void check_after_number(struct cleaner *cleaner, bool is_whole)
{
    const char *after = cleaner->next, *gap = after + strspn(after, ",; ");
    size_t digits = after[0] == ',' ? strspn(after + 1, "0123456789") : 0;
    bool was_mixed = cleaner->tight_comma && cleaner->spaced_comma;

    if (!in_list(cleaner)) {
        const char *word = after + strspn(after, " ");
        size_t letters = strspn(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ");

        if (digits)
            fail(cleaner, "this number has a decimal comma or a thousands separator; write 1.5 for "
                          "1,5 and 1000 for 1,000");
        else if (letters && word[letters] == ';')
            fail(cleaner, "write this number without its unit");
        if (digits || (letters && word[letters] == ';'))
            skip_value(cleaner, ";}\n");
        return;
    }
    cleaner->tight_comma |= is_whole && digits && after[1 + digits] != '.';
    cleaner->spaced_comma |= !digits && gap > after && isdigit((unsigned char)*gap);
    if (!was_mixed && cleaner->tight_comma && cleaner->spaced_comma)
        fail(cleaner, "this list seems to have decimal commas; write 1.5 for 1,5, and put a space "
                      "after each comma between items");
}

/* Whole numbers are written as 64-bit ones in decimal: libconfig wraps others at 32 bits. */
static bool copy_number(struct cleaner *cleaner, const char *word, int size)
{
    const char *digits = word + (*word == '-' || *word == '+');
    char *end;
    long long whole;
    double real;

    if (!isdigit((unsigned char)digits[*digits == '.']))
        return false;
    errno = 0;
    whole = strtoll(word, &end, strncasecmp(digits, "0x", 2) == 0 ? 16 : 10);
    if (end + strspn(end, "L") == word + size) {
        if (errno == ERANGE)
            fail(cleaner,
                 "this number is too large; if it is a MAC or a password, put it in quotes");
        fprintf(cleaner->out, "%lldL ", whole);
        return true;
    }
    real = strtod(word, &end);
    if (end != word + size || real > 1e300 || real < -1e300)
        return false;
    fprintf(cleaner->out, "%.17e ", real);
    return true;
}

static bool is_word(const char *word, int size, const char *known)
{
    return (size_t)size == strlen(known) && strncasecmp(word, known, (size_t)size) == 0;
}

static void copy_key(struct cleaner *cleaner, const char *key, int size)
{
    const char *dot = memchr(key, '.', (size_t)size);

    if (dot && isalpha((unsigned char)*key))
        fail(cleaner, "a key has no dot; write %.*s = { %.*s = ...; };", (int)(dot - key), key,
             (int)(key + size - dot - 1), dot + 1);
    else if (cleaner->next[strspn(cleaner->next, " ")] == '{')
        fail(cleaner, "an = is missing after %.*s", size, key);
    fprintf(cleaner->out, "%.*s ", size, key);
    cleaner->last = 'k';
}

static void copy_word(struct cleaner *cleaner)
{
    const char *word = cleaner->next;
    int size = 0;

    while (isalnum((unsigned char)word[size]) || (word[size] && strchr("_-+.", word[size])))
        size++;
    cleaner->next += size;
    if (cleaner->last != '=' && !in_list(cleaner)) {
        copy_key(cleaner, word, size);
        return;
    }
    begin_value(cleaner, 'v');
    if (is_word(word, size, "true") || is_word(word, size, "false")) {
        fprintf(cleaner->out, "%.*s ", size, word);
    } else if (copy_number(cleaner, word, size)) {
        check_after_number(cleaner, !memchr(word, '.', (size_t)size));
    } else {
        /* The word is not shown: it may be a password. */
        fail(cleaner, "this value is not a number, true or false; put a text in \"quotes\", and "
                      "write a number without its unit");
        skip_value(cleaner, ";,)]}\n");
    }
    end_value(cleaner);
}

static void open_bracket(struct cleaner *cleaner, char mark)
{
    begin_value(cleaner, mark);
    if (cleaner->depth == DEPTH_MAX) {
        fail(cleaner, "brackets are nested more than %d deep; close some", DEPTH_MAX);
        give_up(cleaner);
        return;
    }
    cleaner->depth++;
    cleaner->open[cleaner->depth].mark = mark;
    cleaner->open[cleaner->depth].line = cleaner->line;
    cleaner->tight_comma = cleaner->spaced_comma = false;
    fputc(mark, cleaner->out);
}

static void close_bracket(struct cleaner *cleaner, char mark)
{
    if (cleaner->depth == 0) {
        fail(cleaner, "this bracket closes nothing; remove it");
        return;
    }
    if (in_list(cleaner) != (mark == ')')) {
        fail(cleaner, "the %s opened on line %u is not closed; add its %s",
             in_list(cleaner) ? "list" : "group", cleaner->open[cleaner->depth].line,
             in_list(cleaner) ? ")" : "}");
        cleaner->depth -= cleaner->depth > 1;
    }
    cleaner->depth--;
    if (mark == ')' && cleaner->last != '(')
        fill_slot(cleaner, mark);
    else
        fputc(mark, cleaner->out);
    cleaner->last = 'v';
    end_value(cleaner);
}

static void copy_mark(struct cleaner *cleaner, uint32_t code)
{
    switch (plain(code)) {
    case ' ':
        fputc(' ', cleaner->out);
        break;
    case '"':
    case '\'':
        copy_text(cleaner, code);
        break;
    case '(':
    case '[': /* libconfig's arrays take one type only, and no groups */
        open_bracket(cleaner, '(');
        break;
    case '{':
        open_bracket(cleaner, '{');
        break;
    case ')':
    case ']':
        close_bracket(cleaner, ')');
        break;
    case '}':
        close_bracket(cleaner, '}');
        break;
    case '=':
    case ':':
        fputc(cleaner->last = '=', cleaner->out);
        break;
    case ',':
    case ';':
        if (!in_list(cleaner) && cleaner->last != ',')
            fputc(';', cleaner->out);
        cleaner->last = cleaner->last == '(' ? '(' : ',';
        break;
    case '-': /* a typographic minus: its last byte becomes the sign of the number */
        *--cleaner->next = '-';
        break;
    case '@':
        fail(cleaner, "@include is not supported; put everything in this one file");
        skip_value(cleaner, "\n");
        break;
    default:
        fail(cleaner,
             "character %s%02" PRIX32 " has no meaning here; put a text in \"quotes\", and "
             "start a comment with #",
             code & NOT_UTF8 ? "0x"
             : code > 0xff   ? "U+"
                             : "U+00",
             code & ~(uint32_t)NOT_UTF8);
        skip_value(cleaner, ";,)]}\n");
        cleaner->last = 'v';
    }
}

static void clean_next(struct cleaner *cleaner)
{
    const char *next = cleaner->next;
    size_t size;
    uint32_t code = utf8_read(next, SIZE_MAX, &size);
    bool starts_line = cleaner->line_is_blank;

    cleaner->line_is_blank &= plain(code) == ' ';
    if (code == '\n') {
        end_line(cleaner);
    } else if (code == ';' && starts_line && isalpha((unsigned char)next[strspn(next, "; ")])) {
        fail(cleaner, "a ; does not make a comment; start the line with #");
        skip_value(cleaner, "\n");
    } else if (code == '#' || strncmp(next, "//", 2) == 0) {
        cleaner->next += strcspn(next, "\n");
    } else if (strncmp(next, "/*", 2) == 0) {
        skip_block_comment(cleaner);
    } else if (code < 0x80 && (isalnum((int)code) || strchr("_-+.", (int)code))) {
        copy_word(cleaner);
    } else {
        cleaner->next += size;
        copy_mark(cleaner, code);
    }
}

char *config_clean(struct config *config, const char *text, size_t size)
{
    bool is_damaged;
    AUTO_FREE char *source = text_convert(text, size, &is_damaged);
    AUTO_FREE char *clean = NULL;
    struct cleaner cleaner = {
        .config = config, .next = source, .line = 1, .line_is_blank = true, .last = ','
    };

    if (source && is_damaged) {
        config_error(config, 1, "this is not a text file, or it is damaged; save it as UTF-8 text");
        return NULL;
    }
    cleaner.out = source ? open_memstream(&clean, &size) : NULL;
    if (!cleaner.out) {
        config_error(config, 0, "out of memory");
        return NULL;
    }
    while (*cleaner.next && config->errors < 50)
        clean_next(&cleaner);
    if (cleaner.depth > 0 && !config->errors)
        config_error(config, cleaner.open[cleaner.depth].line,
                     "this %s is never closed; add its %s", in_list(&cleaner) ? "list" : "group",
                     in_list(&cleaner) ? ")" : "}");
    if (fclose(cleaner.out) != 0)
        config_error(config, 0, "out of memory");
    return config->errors ? NULL : TAKE(clean);
}
