/*
 * `sensorgw decode` on any input. The first bytes pick its options, and where the input is split.
 */
#include "cli/decode/input.h"
#include "cursor.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_json_lines(char *text)
{
    for (char *line; (line = strsep(&text, "\n")) && *line;) {
        AUTO_JSON cJSON *json = cJSON_Parse(line);

        assert(json_text(json, "protocol", NULL) && json_text(json, "type", NULL));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader in = reader_over(data, size);
    uint8_t choice = read_u8(&in);
    AUTO_FREE char *out = NULL;
    AUTO_FREE char *errors = NULL;
    size_t out_size, errors_size, split = 1 + (size_t)read_u8(&in) * 16;
    struct decoder decoder = {
        .options = { choice % 7,
                     choice / 7 % 3,
                     choice / 21 % 3,
                     choice / 63 % 3,
                     { MB_HI_INC_30, choice % 2, 0, 1 } },
        .out = open_memstream(&out, &out_size),
        .errors = open_memstream(&errors, &errors_size),
        .name = "input",
    };
    struct decode_input input = { &decoder };

    while (in.left) {
        size_t taken = MIN(split, in.left);

        input_feed(&input, read_span(&in, taken), taken);
    }
    input_finish(&input);
    fclose(decoder.out);
    fclose(decoder.errors);
    assert(!decoder.frames == !out_size && (errors_size || !decoder.failures));
    if (decoder.options.format == FORMAT_JSON)
        check_json_lines(out);
    return 0;
}
