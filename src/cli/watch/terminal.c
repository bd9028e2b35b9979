#include "terminal.h"

#include "io/file.h"

#include <limits.h>
#include <sys/ioctl.h>

enum { FRAME_ROWS = 2 /* the heading, and the keys */, FAR = INT_MAX / 4 };

static void say(const char *sequence)
{
    write_all(STDOUT_FILENO, sequence, strlen(sequence));
}

void terminal_take(struct terminal *terminal)
{
    struct termios raw;

    if (terminal->is_taken)
        return;
    terminal->is_taken = true;
    terminal->has_keys = tcgetattr(STDIN_FILENO, &terminal->saved) == 0;
    raw = terminal->saved;
    raw.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
    raw.c_cc[VMIN] = 1;
    raw.c_cc[VTIME] = 0;
    if (terminal->has_keys)
        tcsetattr(STDIN_FILENO, TCSANOW, &raw);
    say("\033[?1049h\033[?25l");
}

void terminal_restore(struct terminal *terminal)
{
    if (!terminal->is_taken)
        return;
    terminal->is_taken = false;
    say("\033[?25h\033[?1049l");
    if (terminal->has_keys)
        tcsetattr(STDIN_FILENO, TCSAFLUSH, &terminal->saved);
}

/* Returns how many bytes the key had. */
static size_t scroll_by_key(struct terminal *terminal, const char *keys)
{
    const int page = terminal->page_rows;
    const struct {
        const char *bytes;
        int rows;
    } moves[] = {
        { "k", -1 },         { "\033[A", -1 },    { "\033OA", -1 },  { "j", 1 },
        { "\033[B", 1 },     { "\033OB", 1 },     { "b", -page },    { "\033[5~", -page },
        { " ", page },       { "\033[6~", page }, { "g", -FAR },     { "\033[H", -FAR },
        { "\033[1~", -FAR }, { "G", FAR },        { "\033[F", FAR }, { "\033[4~", FAR },
    };

    for (size_t i = 0; i < ARRAY_SIZE(moves); i++)
        if (strncmp(keys, moves[i].bytes, strlen(moves[i].bytes)) == 0) {
            terminal->scroll = CLAMP(terminal->scroll + moves[i].rows, 0, FAR);
            return strlen(moves[i].bytes);
        }
    return 1;
}

bool terminal_read_keys(struct terminal *terminal)
{
    char keys[64] = "";
    ssize_t size = read(STDIN_FILENO, keys, sizeof keys - 1);

    for (const char *key = keys; *key; key += scroll_by_key(terminal, key)) {
        if (*key == 'q')
            return false;
        if (*key == 'd') {
            terminal->detail = (terminal->detail + 1) % DETAIL_COUNT;
            terminal->detail_chosen = true;
        }
    }
    return size > 0 || (size < 0 && errno == EAGAIN);
}

static int count_rows(struct screen screen, const struct picture *picture)
{
    screen.row = screen.end_row = 0;
    layout_body(&screen, picture);
    return screen.row;
}

static void draw_keys(struct screen *screen, int scroll, int page_rows, int rows)
{
    screen_print(screen, STYLE_DIM, "q quit  d detail");
    if (rows > page_rows)
        screen_print(screen, STYLE_DIM, "  arrows scroll  lines %d-%d of %d", scroll + 1,
                     scroll + page_rows, rows);
}

static void draw_live(struct terminal *terminal, struct screen *screen, struct picture *picture)
{
    struct screen body = *screen;
    int page_rows = terminal->page_rows = MAX(screen->end_row - FRAME_ROWS, 0), rows;

    picture->detail = terminal->detail_chosen ? terminal->detail : DETAIL_ALL;
    while ((rows = count_rows(body, picture)) > page_rows && !terminal->detail_chosen &&
           picture->detail + 1 < DETAIL_COUNT)
        picture->detail++;
    terminal->detail = picture->detail;
    terminal->scroll = CLAMP(terminal->scroll, 0, MAX(rows - page_rows, 0));
    body.first_row = terminal->scroll;
    body.end_row = terminal->scroll + page_rows;

    layout_heading(screen, picture->status);
    layout_body(&body, picture);
    while (body.row < body.end_row)
        screen_end_line(&body);
    screen->row += page_rows;
    draw_keys(screen, terminal->scroll, page_rows, rows);
    screen_end_line(screen);
}

static void draw_away(struct screen *screen, const struct viewer *viewer)
{
    AUTO_FREE char *why = text_new("At %s: %s.", viewer->path, viewer_trouble(viewer));

    screen_wrap(screen, STYLE_BAD, "The daemon is away.");
    screen_wrap(screen, STYLE_PLAIN, why ? why : "");
    screen_wrap(screen, STYLE_DIM, "Values return when it does. q quits.");
}

/* In one write, over the last frame, so that nothing flickers. */
void terminal_draw(struct terminal *terminal, const struct viewer *viewer,
                   const struct trends *trends)
{
    const char *no_colour = getenv("NO_COLOR");
    struct picture picture = { viewer->latest.setup, viewer->latest.status, trends };
    struct winsize size = { 0 };
    AUTO_FREE char *frame = NULL;
    size_t length = 0;
    struct screen screen = {
        open_memstream(&frame, &length),
        .utf8 = terminal->utf8,
        .colour = !no_colour || !no_colour[0],
    };

    if (!screen.out)
        return;
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size); /* a serial console knows no size */
    screen.width = size.ws_col ? size.ws_col : 80;
    screen.end_row = size.ws_row ? size.ws_row : 24;
    fputs("\033[H", screen.out);
    if (viewer_state(viewer) == VIEWER_LIVE)
        draw_live(terminal, &screen, &picture);
    else if (viewer_state(viewer) == VIEWER_AWAY)
        draw_away(&screen, viewer);
    while (screen.row < screen.end_row)
        screen_end_line(&screen);
    if (fclose(screen.out) == 0) /* without the last newline, which would scroll */
        write_all(STDOUT_FILENO, frame, length - 1);
}
