#include "codec/history.h"

/* A number has 3 bytes: a power of ten, a sign, and digits. Decimal, so that 23.4 stays 23.4. */
enum {
    DIGITS_MAX = 262140, /* ends in 0, so that rounding keeps the order where the power changes */
    SIGN_BIT = 1 << 18,
    POWER_SHIFT = 19,
    POWER_MIN = -16,
    POWER_MAX = 15,
};

static double scale(double value, int power)
{
    double factor = 1;

    for (int i = abs(power); i > 0; i--)
        factor *= 10;
    return power < 0 ? value / factor : value * factor;
}

static uint32_t pack(double value)
{
    int power = value == 0 ? 0 : (int)CLAMP(floor(log10(fabs(value))) - 5, POWER_MIN, POWER_MAX);
    double digits = round(scale(fabs(value), -power));

    if (digits > DIGITS_MAX && power < POWER_MAX)
        digits = round(scale(fabs(value), -++power));
    return (uint32_t)(power - POWER_MIN) << POWER_SHIFT | (value < 0 && digits > 0 ? SIGN_BIT : 0) |
           (uint32_t)MIN(digits, DIGITS_MAX);
}

static double read_number(struct reader *in)
{
    uint32_t packed = read_u24le(in);
    double size = scale(packed & (SIGN_BIT - 1), (int)(packed >> POWER_SHIFT) + POWER_MIN);

    return packed & SIGN_BIT ? -size : size;
}

static void write_varint(struct writer *out, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        write_u8(out, value | 0x80);
    write_u8(out, value);
}

static uint64_t read_varint(struct reader *in)
{
    uint64_t value = 0;
    uint8_t byte = 0x80;

    for (int shift = 0; shift < 35 && byte & 0x80; shift += 7) {
        byte = read_u8(in);
        value |= (uint64_t)(byte & 0x7f) << shift;
    }
    return value;
}

void tallies_encode(struct writer *out, const struct tally *tallies, size_t count)
{
    while (count > 0 && tallies[count - 1].count == 0)
        count--;
    for (const struct tally *tally = tallies; tally < tallies + count; tally++) {
        bool varies = tally->count > 0 && tally->min != tally->max;

        write_varint(out, (uint64_t)tally->count << 1 | varies);
        if (tally->count > 0)
            write_u24le(out, pack(tally_mean(tally)));
        if (varies) {
            write_u24le(out, pack(tally->min));
            write_u24le(out, pack(tally->max));
        }
    }
}

static struct tally read_tally(struct reader *in)
{
    uint64_t head = read_varint(in);
    struct tally tally = { .count = (uint32_t)(head >> 1) };
    double mean = tally.count ? read_number(in) : 0;

    tally.sum = mean * tally.count;
    tally.min = (float)(head & 1 ? read_number(in) : mean);
    tally.max = (float)(head & 1 ? read_number(in) : mean);
    return tally;
}

int tallies_decode(struct reader *in, struct tally *tallies, size_t count)
{
    for (size_t i = 0; i < count; i++)
        tallies[i] = in->left ? read_tally(in) : (struct tally){ 0 };
    if (!in->overrun && !in->left)
        return 0;
    memset(tallies, 0, count * sizeof *tallies);
    return -EBADMSG;
}

void capture_run_encode(struct writer *out, const struct capture_run *run)
{
    assert(run->rows <= CAPTURE_RUN_MAX);
    write_u64le(out, run->first_ns);
    write_u64le(out, run->last_ns);
    write_u16le(out, run->rows);
}

int capture_run_decode(struct reader *in, struct capture_run *run)
{
    run->first_ns = (int64_t)read_u64le(in);
    run->last_ns = (int64_t)read_u64le(in);
    run->rows = read_u16le(in);
    if (run->first_ns < 0 || run->last_ns < run->first_ns ||
        run->rows * CAPTURE_ROW_SIZE > in->left)
        return -EBADMSG;
    return reader_finish(in);
}

int64_t capture_row_time(const struct capture_run *run, size_t row)
{
    int64_t span_ns = run->last_ns - run->first_ns, steps = MAX((int64_t)run->rows - 1, 1);

    return run->first_ns + span_ns / steps * (int64_t)row + span_ns % steps * (int64_t)row / steps;
}
