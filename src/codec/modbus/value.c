#include "codec/modbus_value.h"

#include <byteswap.h>
#include <time.h>

#define RADIANS_PER_DEGREE (M_PI / 180)

const char *const mb_formula_names[] = {
    [MB_LINEAR] = "linear",       [MB_INC_30] = "inc-30",
    [MB_INC_90] = "inc-90",       [MB_HI_INC_15] = "hi-inc-15",
    [MB_HI_INC_30] = "hi-inc-30", [MB_HI_INC_SR] = "hi-inc-sr",
    [MB_AX3D_SR] = "ax3d-sr",     NULL,
};

/* `zero` is the raw value of 0, and `points` the raw steps in one unit, or in a sine of 1. */
static const struct formula {
    double zero, points;
    bool arcsine;
    const char *text;
} formulas[] = {
    [MB_LINEAR] = { 0, 1, false, "ratio * raw + offset" },
    [MB_INC_30] = { 32768, 52428, true, "asin((ratio * raw - 32768) / 52428 + offset)" },
    [MB_INC_90] = { 32768, 26214, true, "asin((ratio * raw - 32768) / 26214 + offset)" },
    [MB_HI_INC_15] = { 32768, 104856, true, "asin((ratio * raw - 32768) / 104856 + offset)" },
    [MB_HI_INC_30] = { 32768, 52428, true, "asin((ratio * raw - 32768) / 52428 + offset)" },
    [MB_HI_INC_SR] = { 32767, 16384.0 / 90, false, "ratio * (raw - 32767) * 90 / 16384 + offset" },
    [MB_AX3D_SR] = { 32767, 6000, false, "ratio * (raw - 32767) / 6000 + offset" },
};

bool mb_value_encode(const struct mb_encoding *encoding, double value, uint32_t *raw)
{
    const struct formula *formula = &formulas[encoding->formula];
    double top = mb_raw_max(encoding), points;

    if (formula->arcsine) {
        double sine = sin(CLAMP(value, -90, 90) * RADIANS_PER_DEGREE);

        points = ((sine - encoding->offset) * formula->points + formula->zero) / encoding->ratio;
    } else {
        points = (value - encoding->offset) / encoding->ratio * formula->points + formula->zero;
    }
    points = round(points);
    *raw = (uint32_t)fmin(fmax(points, 0), top);
    return *raw == points && !(formula->arcsine && fabs(value) > 90);
}

double mb_value_decode(const struct mb_encoding *encoding, uint32_t raw)
{
    const struct formula *formula = &formulas[encoding->formula];
    double sine;

    if (!formula->arcsine)
        return encoding->ratio * (raw - formula->zero) / formula->points + encoding->offset;
    sine = (encoding->ratio * raw - formula->zero) / formula->points + encoding->offset;
    return asin(CLAMP(sine, -1, 1)) / RADIANS_PER_DEGREE;
}

const char *mb_formula_text(enum mb_formula formula)
{
    return formulas[formula].text;
}

size_t mb_date_length(enum mb_date format)
{
    static const size_t lengths[] = { [MB_DATE_EPOCH] = 2, [MB_DATE_LONG] = 6, [MB_DATE_NONE] = 0 };

    return lengths[format];
}

size_t mb_date_encode(enum mb_date format, int64_t utc_ns, uint16_t *registers)
{
    time_t seconds = (time_t)CLAMP(utc_ns / SEC, 0, UINT32_MAX);
    struct tm date;

    if (format == MB_DATE_EPOCH) {
        registers[0] = (uint16_t)(seconds >> 16);
        registers[1] = (uint16_t)seconds;
    } else if (format == MB_DATE_LONG) {
        gmtime_r(&seconds, &date);
        registers[0] = (uint16_t)(date.tm_year + 1900);
        registers[1] = (uint16_t)(date.tm_mon + 1);
        registers[2] = (uint16_t)date.tm_mday;
        registers[3] = (uint16_t)date.tm_hour;
        registers[4] = (uint16_t)date.tm_min;
        registers[5] = (uint16_t)date.tm_sec;
    }
    return mb_date_length(format);
}

void mb_float_encode(enum mb_word_order order, float value, uint16_t registers[2])
{
    bool low_first = order == MB_CDAB || order == MB_BADC;
    uint32_t bits;

    memcpy(&bits, &value, sizeof bits);
    if (order == MB_DCBA || order == MB_BADC)
        bits = bswap_32(bits);
    registers[low_first] = (uint16_t)(bits >> 16);
    registers[!low_first] = (uint16_t)bits;
}

bool mb_integer_encode(double value, uint16_t *raw)
{
    double whole = round(value);

    *raw = (uint16_t)(isnan(value) ? INT16_MIN : (int)CLAMP(whole, -INT16_MAX, INT16_MAX));
    return isnan(value) || fabs(whole) <= INT16_MAX;
}
