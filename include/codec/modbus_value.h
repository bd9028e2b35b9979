/* Measurements, dates and floats as Modbus registers. */
#pragma once

#include "base.h"

/* How a master gets the true value from `raw`, with r for the ratio and o for the offset. */
enum mb_formula {
    MB_LINEAR,    /* r raw + o */
    MB_INC_30,    /* asin((r raw - 32768) / 52428 + o), in degrees */
    MB_INC_90,    /* the same with 26214 */
    MB_HI_INC_15, /* the same with 104856 */
    MB_HI_INC_30, /* the same with 52428 */
    MB_HI_INC_SR, /* r (raw - 32767) 90 / 16384 + o */
    MB_AX3D_SR,   /* r (raw - 32767) / 6000 + o */
};

extern const char *const mb_formula_names[]; /* ended by NULL */

struct mb_encoding {
    enum mb_formula formula;
    double ratio, offset; /* the ratio is not 0 */
    int registers;        /* 1 or 2, which Beanair calls the dynamic */
};

/* The raw value that stands for the top of the scale. */
static inline uint32_t mb_raw_max(const struct mb_encoding *encoding)
{
    return encoding->registers == 2 ? UINT32_MAX : UINT16_MAX;
}

/* The raw value nearest to `value`. Returns false if it is off the scale, and `*raw` is its end. */
bool mb_value_encode(const struct mb_encoding *encoding, double value, uint32_t *raw);
/* What a master makes of `raw`. */
double mb_value_decode(const struct mb_encoding *encoding, uint32_t raw);
/* The formula as text, in terms of raw, ratio and offset. */
const char *mb_formula_text(enum mb_formula formula);

enum mb_date { MB_DATE_EPOCH, MB_DATE_LONG, MB_DATE_NONE };

size_t mb_date_length(enum mb_date format);
/* Fills and returns mb_date_length registers, in UTC. */
size_t mb_date_encode(enum mb_date format, int64_t utc_ns, uint16_t *registers);

/* The order on the wire of a float's bytes, where A holds the sign. */
enum mb_word_order { MB_ABCD, MB_CDAB, MB_BADC, MB_DCBA };

void mb_float_encode(enum mb_word_order order, float value, uint16_t registers[2]);

/* Signed and rounded; -32768 is kept for NAN. Returns false if it is off the scale, as above. */
bool mb_integer_encode(double value, uint16_t *raw);
