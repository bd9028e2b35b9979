#include "cadence.h"

#define WINDOW SEC
#define WINDOW_ARRIVALS 4
#define AGREEMENT 0.05
#define DEPARTURE 0.2 /* from the expected period; the time base follows less by itself */

static bool is_near(double value, double wanted, double share)
{
    return fabs(value - wanted) <= share * wanted;
}

/* Sensors are set to round rates, and outputs show them: 10.04 Hz stands for 10. */
static double round_rate(double rate_hz)
{
    double step = pow(10, floor(log10(rate_hz)));
    double rounded = round(rate_hz / step) * step;

    return is_near(rate_hz, rounded, AGREEMENT) ? rounded : round(10 * rate_hz / step) * step / 10;
}

double ciss_cadence_follow(struct ciss_cadence *cadence, double period_s, size_t rows,
                           int64_t now_ns)
{
    double before_s = cadence->period_s, latest_s;

    if (!cadence->opened_ns) {
        cadence->opened_ns = now_ns;
        return period_s;
    }
    cadence->rows += rows;
    if (++cadence->arrivals < WINDOW_ARRIVALS || now_ns - cadence->opened_ns < WINDOW)
        return period_s;
    latest_s = ns_to_seconds(now_ns - cadence->opened_ns) / (double)cadence->rows;
    *cadence = (struct ciss_cadence){ .opened_ns = now_ns, .period_s = latest_s };
    if (!is_near(latest_s, before_s, AGREEMENT) || is_near(latest_s, period_s, DEPARTURE))
        return period_s;
    return 1 / round_rate(2 / (latest_s + before_s));
}
