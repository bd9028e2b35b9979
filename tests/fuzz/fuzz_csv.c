/* The reader of CSV recordings. However the bytes are cut, it must give the same. */
#include "codec/csv.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static int on_row(void *context, const struct csv_format *format, const struct csv_row *row)
{
    uint64_t *hash = context;

    assert(format->axis_bits && format->unit && isfinite(format->rate_hz) && format->rate_hz >= 0);
    for (size_t axis = 0; axis < CSV_AXES; axis++)
        assert(!isinf(row->g[axis]) && (format->axis_bits >> axis & 1 || isnan(row->g[axis])));
    *hash = hash_bytes(hash_bytes(*hash, row->g, sizeof row->g), &row->time_ns, sizeof(int64_t));
    return 0;
}

static uint64_t read_in_pieces(const uint8_t *data, size_t size, size_t piece)
{
    uint64_t hash = 0;
    AUTO_FREE struct csv_reader *reader =
        csv_reader_new((struct csv_handler){ size % 3, on_row, &hash });
    int r = 0;

    for (size_t done = 0; r == 0 && done < size; done += piece)
        r = csv_feed(reader, data + done, MIN(piece, size - done));
    if (r == 0)
        r = csv_finish(reader);
    assert(r == 0 ? hash != 0 : r == -EBADMSG && *csv_reader_problem(reader));
    return hash_text(hash, r == 0 ? "" : csv_reader_problem(reader));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint64_t whole = read_in_pieces(data, size, size), cut = read_in_pieces(data, size, 5);

    assert(whole == cut);
    return 0;
}
