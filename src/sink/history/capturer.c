#include "capturer.h"

#define CAPTURE_EVERY (7200 * SEC) /* once those in a row are spent */
#define STREAM_PATIENCE (10 * SEC) /* a Wilow's frame may be several seconds long */

enum { LOOK_BACK_MAX_S = 300 }; /* 7 MB at 2 kHz */

static double length_s(const struct capturer *capturer)
{
    return capturer->spec->monitor ? capturer->spec->monitor->capture_s : 0;
}

/* A level is known at most `hold` windows after the first one that reached it. */
void capturer_start(struct capturer *capturer)
{
    const struct device_spec *spec = capturer->spec;
    double half_s = length_s(capturer) / 2, back_s = half_s;

    for (size_t i = 0; spec->monitor && i < spec->monitor->limit_count; i++)
        back_s = MAX(back_s, spec->monitor->limits[i].hold * spec->window_s);
    recent_rows_init(&capturer->recent, seconds_to_ns(half_s + MIN(back_s, LOOK_BACK_MAX_S)));
}

static void hand_over(struct capturer *capturer, size_t index)
{
    struct open_capture capture = capturer->open[index];
    struct buffer bytes = { 0 };

    capturer->open[index] = capturer->open[--capturer->open_count];
    if (recent_rows_cut(&capturer->recent, capture.from_ns, capture.to_ns, &bytes) < 0)
        buffer_free(&bytes);
    capturer->on_capture(capturer, capture.id, &bytes);
}

void capturer_settle(struct capturer *capturer, int64_t now_ns)
{
    for (size_t i = capturer->open_count; i-- > 0;)
        if (now_ns >= capturer->open[i].deadline_ns || capturer->recent.run_count == 0 ||
            recent_rows_newest(&capturer->recent) >= capturer->open[i].to_ns)
            hand_over(capturer, i);
}

void capturer_stop(struct capturer *capturer)
{
    capturer_settle(capturer, INT64_MAX);
    recent_rows_clear(&capturer->recent);
}

void capturer_take(struct capturer *capturer, const struct block *block, bool late)
{
    if (length_s(capturer) == 0)
        return;
    if (capturer->open_count > 0 && recent_rows_would_restart(&capturer->recent, block, late))
        capturer_settle(capturer, INT64_MAX);
    recent_rows_take(&capturer->recent, block, late);
    capturer_settle(capturer, INT64_MIN);
}

void capturer_follow_step(struct capturer *capturer, int64_t step_ns)
{
    recent_rows_follow_step(&capturer->recent, step_ns);
    for (size_t i = 0; i < capturer->open_count; i++) {
        capturer->open[i].from_ns += step_ns;
        capturer->open[i].to_ns += step_ns;
    }
}

/* A figure has the time of its window's end. A slow channel may have begun before all our rows. */
static int64_t start_of(const struct capturer *capturer, const struct finding *finding)
{
    bool is_row = channel_describe(finding->limit->channel).kind == CHANNEL_SIGNAL;
    int64_t middle_ns = finding->since_ns - seconds_to_ns(is_row ? 0 : capturer->spec->window_s);
    int64_t oldest_ns = recent_rows_oldest(&capturer->recent);

    return middle_ns < oldest_ns ? oldest_ns : middle_ns - seconds_to_ns(length_s(capturer) / 2);
}

size_t capturer_estimate(const struct capturer *capturer, const struct event *event)
{
    const struct recent_rows *recent = &capturer->recent;

    if (event->kind != EVENT_ALARM || event->finding.level <= event->before ||
        recent->run_count == 0 || event->time_ns < recent_rows_oldest(recent) ||
        start_of(capturer, &event->finding) > recent_rows_newest(recent))
        return 0;
    return (size_t)ceil(length_s(capturer) * recent->rate_hz) * CAPTURE_ROW_SIZE;
}

bool capturer_begin(struct capturer *capturer, const struct event *event, uint64_t id,
                    int64_t now_ns)
{
    int64_t from_ns = start_of(capturer, &event->finding);
    int64_t length_ns = seconds_to_ns(length_s(capturer));

    if (capturer->open_count == CAPTURES_IN_A_ROW ||
        !ration_allows(&capturer->ration, now_ns, (CAPTURES_IN_A_ROW - 1) * CAPTURE_EVERY))
        return false;
    ration_spend(&capturer->ration, now_ns, CAPTURE_EVERY);
    capturer->open[capturer->open_count++] =
        (struct open_capture){ id, from_ns, from_ns + length_ns,
                               now_ns + length_ns / 2 + STREAM_PATIENCE };
    capturer_settle(capturer, now_ns);
    return true;
}

bool capturer_is_taking(const struct capturer *capturer, uint64_t id)
{
    for (size_t i = 0; i < capturer->open_count; i++)
        if (capturer->open[i].id == id)
            return true;
    return false;
}
