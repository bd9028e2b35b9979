#include "../cli.h"
#include "hex.h"
#include "input.h"

#include <fcntl.h>
#include <limits.h>

static const char summary[] =
    "Decode CISS, Beanair, VSEW, Modbus and ECloud frames, and detect which they are.\n\n"
    "The input is each FILE, or the bytes given in HEX, or else standard input. It is a binary\n"
    "capture, or text with a frame on each line or spread over several. Hex may have 0x, spaces,\n"
    "dashes, colons or commas, and a topic in front; xxd, hexdump -C, Modbus ASCII, JSON and\n"
    "what record --raw writes are read too. CSV has a line for each value. What cannot be decoded\n"
    "is reported, and the exit status is then 65; noise between the frames of a serial capture is\n"
    "only reported.\n\n"
    "Examples:\n"
    "  sensorgw decode FE 07 02 87 FF 03 00 F8 FB 7D\n"
    "  mosquitto_sub -t '#' -F '%t %x' | sensorgw decode --json";

static const char *const family_names[] = {
    "auto", "ciss", "beanair", "vsew", "modbus", "registers", "ecloud", NULL,
};
static const char *const input_names[] = { "auto", "text", "binary", NULL };
static const char *const date_names[] = { "epoch", "long", "none", NULL };

/* Output is flushed whenever the input pauses, so that a live subscription can be followed. */
static int decode_file(struct decoder *decoder, const char *path)
{
    bool is_stdin = streq(path, "-");
    AUTO_CLOSE int fd = is_stdin ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    struct decode_input input = { decoder };
    uint8_t bytes[64 * KIB];
    ssize_t size = -1;
    bool goes_on = fd >= 0;
    int error;

    decoder->name = is_stdin ? "stdin" : path;
    while (goes_on) {
        size = read(fd, bytes, sizeof bytes);
        goes_on = size > 0 && input_feed(&input, bytes, (size_t)size) && fflush(decoder->out) == 0;
    }
    error = size < 0 ? errno : 0;
    input_finish(&input);
    if (error)
        log_errno(error, NULL, "cannot read %s", decoder->name);
    return error ? EX_NOINPUT : 0;
}

/* The words as one line, if that is bytes and the first names no file; else NULL. */
static char *hex_of(struct cli *cli)
{
    AUTO_FREE char *text = NULL;
    AUTO_FREE uint8_t *bytes = NULL;
    struct hex_line line;
    size_t size;
    FILE *out;

    if (!cli->word_count || access(cli->words[0], F_OK) == 0 ||
        !(out = open_memstream(&text, &size)))
        return NULL;
    for (int i = 0; i < cli->word_count; i++)
        fprintf(out, "%s ", cli->words[i]);
    if (fclose(out) != 0 || !(bytes = malloc(size + 2)))
        return NULL;
    /* A mistyped digit is to be reported as that, and not as a missing file. */
    return (!hex_line_parse(&line, bytes, text) && line.size) || !strpbrk(text, "./-") ? TAKE(text)
                                                                                       : NULL;
}

static int decode_all(struct decoder *decoder, struct cli *cli)
{
    AUTO_FREE char *hex = hex_of(cli);
    struct decode_input input = { decoder };
    int status = 0;

    if (hex) {
        decoder->name = "arguments";
        decoder->options.input = INPUT_TEXT;
        input_feed(&input, hex, strlen(hex));
        input_finish(&input);
    } else if (!cli->word_count) {
        status = decode_file(decoder, "-");
    } else {
        for (int i = 0; i < cli->word_count; i++)
            status |= decode_file(decoder, cli->words[i]);
    }
    if (fflush(decoder->out) != 0 || ferror(decoder->out)) {
        log_errno(errno, NULL, "cannot write the output");
        return EX_IOERR;
    }
    if (!status && !decoder->frames && !decoder->failures)
        log_error(NULL, "the input has no bytes to decode");
    return status ? status : decoder->failures || !decoder->frames ? EX_DATAERR : 0;
}

int decode_command(struct cli *cli)
{
    int family = FAMILY_AUTO, input = INPUT_AUTO, date = MB_DATE_NONE, formula = -1;
    double ratio = NAN, offset = NAN;
    bool json = false, csv = false;
    const struct flag flags[] = {
        { "json", .help = "print a line of JSON for each frame", .on = &json },
        { "csv", .help = "print CSV with a heading row", .on = &csv },
        { "protocol", "NAME", "do not detect it; \"registers\" is Modbus data without its frame",
          .choice = &family, .choices = family_names },
        { "input", "FORM", "do not detect it", .choice = &input, .choices = input_names },
        { "date", "FORMAT", "what the registers of a Modbus reply begin with", .choice = &date,
          .choices = date_names },
        { "formula", "NAME", "convert each of those registers, as a channel's formula does",
          .choice = &formula, .choices = mb_formula_names },
        { "ratio", "NUMBER", "the formula's ratio (default: 1)", .real = &ratio, .min = -1e9,
          .max = 1e9 },
        { "offset", "NUMBER", "the formula's offset (default: 0)", .real = &offset, .min = -1e9,
          .max = 1e9 },
        { 0 },
    };
    const struct usage usage = { "decode [OPTION]... [FILE... | HEX...]", summary, flags, 0,
                                 INT_MAX };
    struct decoder decoder = { .out = stdout, .errors = stderr };

    if (!cli_parse(cli, &usage))
        return cli->exit_status;
    if ((json && csv) || ratio == 0) {
        log_error(NULL, ratio == 0 ? "--ratio cannot be 0" : "give --json or --csv, not both");
        return EX_USAGE;
    }
    decoder.options = (struct decode_options){
        family,
        input,
        json  ? FORMAT_JSON
        : csv ? FORMAT_CSV
              : FORMAT_TEXT,
        date,
    };
    if (formula >= 0 || !isnan(ratio) || !isnan(offset))
        decoder.options.encoding = (struct mb_encoding){
            MAX(formula, MB_LINEAR),
            isnan(ratio) ? 1 : ratio,
            isnan(offset) ? 0 : offset,
            1,
        };
    return decode_all(&decoder, cli);
}
