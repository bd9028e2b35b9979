#include "ranking.h"

#define SETTLED_RATIO 1.2 /* a velocity that has moved by less keeps its place */

/* A machine that cannot be seen comes after those known to be in trouble, and before the rest. */
enum concern {
    CONCERN_NONE,
    CONCERN_SENSOR_PROBLEM,
    CONCERN_ZONE_C,
    CONCERN_UNSEEN,
    CONCERN_ZONE_D,
    CONCERN_WARNING, /* or last known to be raised */
    CONCERN_ALARM,
};

struct rank {
    cJSON *device;
    int index;
    double keys[3]; /* the highest first, and the first that differs decides */
};

static double value_of(const cJSON *device, const char *channel)
{
    return json_number(json_get(json_get(device, "channels"), channel), "value", -1);
}

static enum concern concern_of(const cJSON *device)
{
    const cJSON *monitor = json_get(device, "monitor");
    const char *level = json_text(monitor, "level", "");
    double zone = value_of(device, "zone");

    if (streq(level, "alarm"))
        return CONCERN_ALARM;
    if (streq(level, "warning") || json_text(monitor, "cause", NULL))
        return CONCERN_WARNING;
    if (zone >= 3)
        return CONCERN_ZONE_D;
    if (!streq(json_text(device, "state", ""), "good") || streq(level, "unknown"))
        return CONCERN_UNSEEN;
    if (zone >= 2)
        return CONCERN_ZONE_C;
    return json_text(device, "problem", NULL) ? CONCERN_SENSOR_PROBLEM : CONCERN_NONE;
}

static double settle(const cJSON *before, cJSON *after, const cJSON *device)
{
    const char *name = json_text(device, "name", "");
    double old = json_number(before, name, -1), velocity = value_of(device, "vel_rms");

    if (velocity <= old * SETTLED_RATIO && velocity >= old / SETTLED_RATIO)
        velocity = old;
    cJSON_AddNumberToObject(after, name, velocity);
    return velocity;
}

static int compare(const void *left, const void *right)
{
    const struct rank *a = left, *b = right;

    for (size_t i = 0; i < ARRAY_SIZE(a->keys); i++)
        if (a->keys[i] != b->keys[i])
            return a->keys[i] > b->keys[i] ? -1 : 1;
    return a->index - b->index;
}

/* Ended by one with no device. */
static struct rank *rank(struct ranking *ranking, const cJSON *devices)
{
    struct rank *ranks = calloc((size_t)cJSON_GetArraySize(devices) + 1, sizeof *ranks);
    AUTO_JSON cJSON *before = TAKE(ranking->settled);
    cJSON *device;
    int count = 0;

    if (!ranks)
        return NULL;
    ranking->settled = cJSON_CreateObject();
    cJSON_ArrayForEach (device, devices) {
        ranks[count] = (struct rank){ device,
                                      count,
                                      { concern_of(device), value_of(device, "zone"),
                                        settle(before, ranking->settled, device) } };
        count++;
    }
    qsort(ranks, (size_t)count, sizeof *ranks, compare);
    return ranks;
}

cJSON *ranking_order(struct ranking *ranking, const cJSON *devices)
{
    AUTO_FREE struct rank *ranks = rank(ranking, devices);
    cJSON *order = ranks ? cJSON_CreateArray() : NULL;

    for (size_t i = 0; order && ranks[i].device; i++)
        cJSON_AddItemToArray(order, cJSON_CreateNumber(ranks[i].index));
    return order;
}

void ranking_sort(struct ranking *ranking, cJSON *devices)
{
    AUTO_FREE struct rank *ranks = rank(ranking, devices);

    for (size_t i = 0; ranks && ranks[i].device; i++)
        cJSON_AddItemToArray(devices, cJSON_DetachItemViaPointer(devices, ranks[i].device));
}

void ranking_clear(struct ranking *ranking)
{
    cJSON_Delete(TAKE(ranking->settled));
}
