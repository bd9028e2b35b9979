#include "trends.h"

struct trend {
    uint64_t key;
    float values[TREND_LENGTH];
};

static uint64_t key_of(const cJSON *device, const cJSON *channel)
{
    return hash_text(hash_text(HASH_SEED, json_text(device, "name", "")), channel->string);
}

static int compare_keys(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;

    return (left > right) - (left < right);
}

const float *trends_find(const struct trends *trends, const cJSON *device, const cJSON *channel)
{
    uint64_t key = key_of(device, channel);
    const struct trend *trend =
        trends->count ? bsearch(&key, trends->items, trends->count, sizeof *trend, compare_keys)
                      : NULL;

    return trend ? trend->values : NULL;
}

static struct trend advance(const struct trends *trends, const cJSON *device, const cJSON *channel)
{
    const float *old = trends_find(trends, device, channel);
    struct trend trend = { key_of(device, channel) };

    for (size_t i = 1; i < TREND_LENGTH; i++)
        trend.values[i - 1] = old ? old[i] : NAN;
    trend.values[TREND_LENGTH - 1] = (float)json_number(channel, "value", NAN);
    return trend;
}

void trends_update(struct trends *trends, const cJSON *status)
{
    const cJSON *device, *channel;
    struct trends next = { 0 };
    size_t count = 0;

    cJSON_ArrayForEach (device, json_get(status, "devices"))
        count += (size_t)cJSON_GetArraySize(json_get(device, "channels"));
    if (count > 0 && (next.items = calloc(count, sizeof *next.items))) {
        cJSON_ArrayForEach (device, json_get(status, "devices"))
            cJSON_ArrayForEach (channel, json_get(device, "channels"))
                next.items[next.count++] = advance(trends, device, channel);
        qsort(next.items, next.count, sizeof *next.items, compare_keys);
    }
    free(trends->items);
    *trends = next;
}
