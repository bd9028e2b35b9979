/* `sensorgw record`: a device's rows or bytes, from the running daemon. */
#include "../cli.h"
#include "io/buffer.h"
#include "transcript.h"

#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <sys/socket.h>
#include <time.h>

#define PACKET_MAX (256 * MIB) /* as MQTT's */
#define GREETING_MAX (64 * KIB)

enum {
    PROGRESS_MS = 250,
    GREETING_WAIT_MS = 5000,
    FINISH_WAIT_S = 10, /* after a signal, for what the daemon still holds */
};

struct recorder {
    const char *device, *channels, *path; /* as typed */
    double seconds;

    int fd;
    struct buffer input;
    struct transcript transcript;
    bool shows_progress;
    int64_t started_ms, shown_ms;
};

static volatile sig_atomic_t signalled_fd = -1;

/* The daemon takes this as the end, and sends the rest. So nothing here waits for a flag. */
static void on_signal(int number)
{
    static volatile sig_atomic_t is_ending;
    int saved = errno;

    shutdown(signalled_fd, SHUT_WR);
    if (!is_ending)
        alarm(FINISH_WAIT_S);
    is_ending = true;
    errno = saved;
}

static void on_alarm(int number)
{
    static const char text[] =
        "\nthe recording's last rows are lost: its output is not being read, "
        "or the daemon does not answer\n";

    _exit(write(STDERR_FILENO, text, sizeof text - 1) < 0 ? EX_OSERR : EX_IOERR);
}

static void catch_signals(int fd)
{
    static const int endings[] = { SIGINT, SIGTERM, SIGHUP };
    struct sigaction action = { .sa_handler = on_signal, .sa_flags = SA_RESTART }, before;

    signalled_fd = fd;
    for (size_t i = 0; i < ARRAY_SIZE(endings); i++)
        if (endings[i] != SIGHUP || sigaction(SIGHUP, NULL, &before) < 0 ||
            before.sa_handler != SIG_IGN) /* nohup */
            sigaction(endings[i], &action, NULL);
    signal(SIGALRM, on_alarm);
    signal(SIGXFSZ, SIG_IGN);
}

static int64_t now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / MSEC;
}

static void clear_progress(const struct recorder *recorder)
{
    if (recorder->shows_progress)
        fputs("\r\033[K", stderr);
}

static void tell(struct transcript *transcript, const char *text)
{
    const struct recorder *recorder = CONTAINER_OF(transcript, struct recorder, transcript);

    clear_progress(recorder);
    log_warning(recorder->device, "%s", text);
}

static void print_tally(const struct recorder *recorder)
{
    const struct transcript *transcript = &recorder->transcript;

    if (transcript->raw)
        fprintf(stderr, "%s", SIZE_TEXT((double)transcript->count));
    else
        fprintf(stderr, "%" PRIu64 " row%s", transcript->count, PLURAL(transcript->count));
    if (transcript->lost)
        fprintf(stderr, ", %" PRIu64 " lost", transcript->lost);
    if (transcript->holes)
        fprintf(stderr, ", %" PRIu64 " hole%s", transcript->holes, PLURAL(transcript->holes));
}

static void show_progress(struct recorder *recorder)
{
    double elapsed_s = (double)(now_ms() - recorder->started_ms) / 1000;

    if (!recorder->shows_progress || now_ms() - recorder->shown_ms < PROGRESS_MS)
        return;
    recorder->shown_ms = now_ms();
    if (recorder->seconds > 0)
        fprintf(stderr, "\r%s of %s: ", SPAN_TEXT(MIN(elapsed_s, recorder->seconds)),
                SPAN_TEXT(recorder->seconds));
    else
        fprintf(stderr, "\r%s: ", SPAN_TEXT(elapsed_s));
    print_tally(recorder);
    fputs(". Ctrl-C stops.\033[K", stderr);
}

/* Add to `input` what comes within `wait_ms`. -EAGAIN if nothing does, -ECONNRESET at the end. */
static int receive(struct recorder *recorder, int wait_ms)
{
    uint8_t bytes[64 * KIB];
    ssize_t size;

    if (poll(&(struct pollfd){ recorder->fd, POLLIN }, 1, wait_ms) <= 0)
        return -EAGAIN;
    size = recv(recorder->fd, bytes, sizeof bytes, 0);
    if (size <= 0)
        return size == 0 ? -ECONNRESET : errno == EINTR ? -EAGAIN : -errno;
    return buffer_append(&recorder->input, bytes, (size_t)size);
}

static cJSON *make_request(const struct recorder *recorder)
{
    cJSON *request = cJSON_CreateObject();

    cJSON_AddStringToObject(request, "command", "record");
    cJSON_AddNumberToObject(request, "version", RECORDING_VERSION);
    cJSON_AddStringToObject(request, "device", recorder->device);
    cJSON_AddNumberToObject(request, "seconds", recorder->seconds);
    cJSON_AddBoolToObject(request, "raw", recorder->transcript.raw);
    cli_add_list(request, "channels", recorder->channels);
    return request;
}

/* The daemon's first line, or NULL with the reason printed. */
static cJSON *ask(const struct cli *cli, struct recorder *recorder)
{
    AUTO_JSON cJSON *request = make_request(recorder);
    struct buffer *input = &recorder->input;
    const uint8_t *end = NULL;
    cJSON *greeting = NULL;
    int r = recorder->fd = cli_send(cli, request);

    while (r >= 0 && !end && input->size < GREETING_MAX)
        if ((r = receive(recorder, GREETING_WAIT_MS)) == 0)
            end = memchr(input->data, '\n', input->size);
    if (end) {
        greeting = cJSON_ParseWithLength((const char *)input->data, (size_t)(end - input->data));
        buffer_consume(input, (size_t)(end - input->data) + 1);
    }
    if (!greeting)
        cli_explain_failure(cli, r < 0 ? r : -EBADMSG);
    return greeting;
}

static int take_packets(struct recorder *recorder)
{
    struct buffer *input = &recorder->input;
    struct packet packet;
    int r = 0;

    while (r == 0 && input->size >= sizeof packet) {
        memcpy(&packet, input->data, sizeof packet);
        if (packet.size > PACKET_MAX)
            return -EBADMSG;
        if (input->size < sizeof packet + packet.size)
            break;
        r = transcript_take(&recorder->transcript, &packet, input->data + sizeof packet);
        buffer_consume(input, sizeof packet + packet.size);
    }
    return r;
}

/*
 * Returns the exit status. Whatever the end, the output has only whole lines if it can be written.
 */
static int record(struct recorder *recorder)
{
    struct transcript *transcript = &recorder->transcript;
    int r = transcript_begin(transcript);

    recorder->started_ms = now_ms();
    while (r == 0 && (r = take_packets(recorder)) == 0 && !transcript->has_ended &&
           fflush(transcript->out) == 0 && !ferror(transcript->out)) {
        show_progress(recorder);
        if ((r = receive(recorder, PROGRESS_MS)) == -EAGAIN)
            r = 0;
    }
    transcript_finish(transcript);
    clear_progress(recorder);
    if (fflush(transcript->out) != 0 || ferror(transcript->out)) {
        log_errno(errno, NULL, "cannot write %s", recorder->path ? recorder->path : "the output");
        return EX_IOERR;
    }
    if (r == -ECONNRESET)
        log_error(
            recorder->device,
            "the recording ends early: the daemon has stopped, and what it still held is lost");
    else if (r < 0)
        log_errno(r, recorder->device, "the recording ends early");
    if (r < 0 || transcript->is_cut_short)
        return EX_UNAVAILABLE;
    if (transcript->count == 0) {
        log_error(recorder->device,
                  "nothing came in that time; sensorgw status shows what it sends");
        return EXIT_FAILURE;
    }
    if (recorder->shows_progress || transcript->holes) {
        fputs("Recorded ", stderr);
        print_tally(recorder);
        fputs(".\n", stderr);
    }
    return EXIT_SUCCESS;
}

/* The file is made only once the daemon has agreed, so that a mistake costs no older recording. */
static int run(const struct cli *cli, struct recorder *recorder)
{
    AUTO_JSON cJSON *greeting = ask(cli, recorder);
    FILE *out;

    if (!greeting)
        return EX_UNAVAILABLE;
    if (json_get(greeting, "error")) {
        log_error(recorder->device, "%s", json_text(greeting, "error", ""));
        return EXIT_FAILURE;
    }
    if (!(out = cli_open_output(recorder->path)))
        return EX_CANTCREAT;
    recorder->transcript.out = out;
    recorder->transcript.greeting = greeting;
    recorder->shows_progress = isatty(STDERR_FILENO) && !isatty(fileno(out));
    catch_signals(recorder->fd);
    return cli_close_output(out, recorder->path, record(recorder));
}

int record_command(struct cli *cli)
{
    struct recorder recorder = { .fd = -1, .transcript.tell = tell };
    const struct flag flags[] = {
        { "seconds", "N", "stop after so long (default: at Ctrl-C)", .real = &recorder.seconds,
          .min = 0.001, .max = RECORDING_MAX_S },
        { "channels", "A,B", "these columns (default: acc_x,acc_y,acc_z, in g)",
          .text = &recorder.channels },
        { "raw", NULL, "keep the sensor's own bytes in both directions, for sensorgw decode",
          .on = &recorder.transcript.raw },
        { "output", "FILE", "write this file, and not standard output", .text = &recorder.path },
        { 0 },
    };
    const struct usage usage = {
        "record DEVICE [--seconds N] [--channels A,B] [--raw] [--output FILE]",
        "Write every row that a device sends from now on as CSV, with its time in UTC. It needs "
        "the\n"
        "running daemon, and no broker or output. A failed value is an empty cell. Wherever rows "
        "are\n"
        "missing, standard error says so. The exit status is 69 if the daemon or the device goes\n"
        "before the end, and 1 if nothing came.",
        flags,
        .min_words = 1,
        .max_words = 1,
    };
    int status;

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if (recorder.transcript.raw && recorder.channels) {
        log_error(NULL, "--raw keeps all that the sensor sends; leave out --channels");
        return EX_USAGE;
    }
    recorder.device = cli->words[0];
    status = cli_load_socket(cli) ? run(cli, &recorder) : EX_CONFIG;
    close_fd(&recorder.fd);
    buffer_free(&recorder.input);
    return status;
}
