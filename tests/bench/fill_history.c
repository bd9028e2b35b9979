/*
 * fill_history FILE NOW: the history of sensors s0 to s7, at 2 kHz with a monitor, after 500 days
 * that end at NOW (in seconds since 1970). Prints the bytes written in the last day.
 */
#include "../../src/sink/history/archive.h"
#include "../../src/sink/history/update.h"
#include "io/file.h"
#include "model/monitor.h"
#include "model/vibration.h"

enum { DAYS = 500, DAYS_BY_MINUTE = 20, DAY_MINUTES = 1440 };

static const char *const names[] = { "s0", "s1", "s2", "s3", "s4", "s5", "s6", "s7" };

static void add(struct unwritten *news, const struct channel_set *channels, int32_t index,
                uint32_t count)
{
    for (size_t i = 0; i < ARRAY_SIZE(names); i++)
        CHANNEL_FOREACH (channel, channels) {
            float low = 1 + (float)(index % 997) / 997;
            float high = channel_describe(channel).kind == CHANNEL_STATE ? low : 2 * low;
            struct minute minute = {
                names[i], index, channel, true, { count, low, high, count * 2.0 }
            };

            unwritten_add_minute(news, &minute, &(uint32_t){ UINT32_MAX });
        }
}

static void write_news(const char *path, struct unwritten *news, int32_t now)
{
    struct history_update update = { path, 64000000, now * MINUTE, unwritten_take(news, true) };

    history_update(&update);
    unwritten_clear(&update.news);
    if (update.error[0]) {
        fprintf(stderr, "%s\n", update.error);
        exit(EXIT_FAILURE);
    }
}

static long long bytes_written(void)
{
    AUTO_FREE char *text = NULL;

    return file_read("/proc/self/io", KIB, &text, NULL) < 0
               ? 0
               : strtoll(strstr(text, "wchar:") + 6, NULL, 10);
}

int main(int argc, char **argv)
{
    int32_t end = argc == 3 ? (int32_t)(strtoll(argv[2], NULL, 10) / 3600 * 60) : 0;
    int32_t minute = end - DAYS * DAY_MINUTES;
    struct offer offer = { 0 };
    struct unwritten news = { 0 };
    long long before;

    if (minute < 0)
        return EXIT_FAILURE;
    offer_add_analysis(&offer, true);
    offer_add_monitor(&offer);
    /* Minutes that would be thinned by now are left out, to save time: one stands for its hour. */
    for (; minute < end - DAY_MINUTES; minute++) {
        bool by_minute = minute >= end - DAYS_BY_MINUTE * DAY_MINUTES;

        if (by_minute || minute % HOUR_MINUTES == 0)
            add(&news, &offer.channels, minute, by_minute ? 60 : 3600);
        if (unwritten_count(&news).minutes > 100000 && minute % HOUR_MINUTES == 59)
            write_news(argv[1], &news, minute);
    }
    write_news(argv[1], &news, minute);
    before = bytes_written();
    for (; minute < end; minute++) {
        add(&news, &offer.channels, minute, 60);
        if (minute % 10 == 9)
            write_news(argv[1], &news, minute);
    }
    printf("%lld\n", bytes_written() - before);
    return EXIT_SUCCESS;
}
