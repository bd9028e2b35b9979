/* The history's blobs, and the times that its commands take. */
#include "cli/history/period.h"
#include "codec/history.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_tallies(struct reader in)
{
    struct tally tallies[60];
    uint8_t bytes[ARRAY_SIZE(tallies) * TALLY_SIZE_MAX];
    struct writer out = writer_over(bytes, sizeof bytes);

    tallies_decode(&in, tallies, ARRAY_SIZE(tallies));
    tallies_encode(&out, tallies, ARRAY_SIZE(tallies));
    in = reader_over(bytes, out.size);
    assert(!out.overrun && tallies_decode(&in, tallies, ARRAY_SIZE(tallies)) == 0);
}

static void check_capture(struct reader in)
{
    struct capture_run run;

    while (capture_run_decode(&in, &run) == 0) {
        assert(run.rows < 2 || capture_row_time(&run, run.rows - 1) == run.last_ns);
        assert(read_span(&in, run.rows * CAPTURE_ROW_SIZE));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE char *text = strndup((const char *)data, size);
    int64_t time_ms;

    check_tallies(reader_over(data, size));
    check_capture(reader_over(data, size));
    period_parse_time(text, INT64_C(1800000000000), size % 2 ? INT64_C(1700000000000) : 0,
                      &time_ms);
    return 0;
}
