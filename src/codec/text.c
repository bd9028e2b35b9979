#include "codec/text.h"

#include <float.h>
#include <inttypes.h>
#include <time.h>

char *format_float(char text[FLOAT_TEXT_SIZE], float value)
{
    /* %g drops trailing zeros, so starting at FLT_DIG also finds every shorter form. */
    for (int digits = FLT_DIG; digits <= FLT_DECIMAL_DIG; digits++) {
        snprintf(text, FLOAT_TEXT_SIZE, "%.*g", digits, value == 0 ? 0.0 : (double)value);
        if (strtof(text, NULL) == value)
            break;
    }
    return text;
}

char *format_utc(char text[UTC_TEXT_SIZE], int64_t utc_ns, int decimals)
{
    int64_t fraction_ns = (utc_ns % SEC + SEC) % SEC;
    time_t seconds = utc_ns / SEC - (utc_ns % SEC < 0);
    struct tm date;
    size_t size = strftime(text, UTC_TEXT_SIZE, "%FT%T", gmtime_r(&seconds, &date));

    if (decimals > 0) {
        snprintf(text + size, UTC_TEXT_SIZE - size, ".%09" PRId64, fraction_ns);
        size += 1 + (size_t)MIN(decimals, 9);
    }
    snprintf(text + size, UTC_TEXT_SIZE - size, "Z");
    return text;
}

char *format_mac(char text[MAC_TEXT_SIZE], uint64_t mac)
{
    snprintf(text, MAC_TEXT_SIZE, "%016" PRIX64, mac);
    return text;
}
