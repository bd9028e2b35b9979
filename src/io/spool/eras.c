#include "eras.h"

/* Under the least step that the loop reports, and far over the jitter of reading two clocks. */
enum { SAME_BOOT_MS = 50 };

/*
 * JSON holds whole numbers exactly up to here. Ids start as microseconds, so until the year 2255.
 */
#define EXACT_MAX 9e15
#define SHIFT_MAX_MS 4e12

static int64_t boot_ms_of(struct instant now)
{
    return (now.utc_ns - now.mono_ns) / MSEC;
}

static bool is_of_boot(const struct era *era, int64_t boot_ms)
{
    return llabs(era->boot_ms - boot_ms) < SAME_BOOT_MS;
}

void eras_begin(struct eras *eras, uint64_t next_id, struct instant now)
{
    const struct era *newest = eras->count ? &eras->items[eras->count - 1] : NULL;

    assert(next_id >= eras_newest_id(eras));
    if (newest && newest->shift_ms == 0 && is_of_boot(newest, boot_ms_of(now)))
        return;
    if (newest && newest->first_id == next_id) {
        eras->count--; /* nothing was pushed in it */
    } else if (eras->count == ERAS_MAX) {
        eras->count--;
        memmove(eras->items + 1, eras->items + 2, (eras->count - 1) * sizeof *newest);
    }
    eras->items[eras->count++] = (struct era){ next_id, 0, boot_ms_of(now) };
}

void eras_follow_step(struct eras *eras, uint64_t next_id, int64_t step_ns, struct instant now)
{
    int64_t step_ms = llround((double)step_ns / MSEC);

    for (struct era *era = eras->items; era < eras->items + eras->count; era++)
        if (is_of_boot(era, boot_ms_of(now) - step_ms)) {
            era->shift_ms += step_ms;
            era->boot_ms = boot_ms_of(now);
        }
    eras_begin(eras, next_id, now);
}

int64_t eras_shift_ns(const struct eras *eras, uint64_t id)
{
    for (size_t i = eras->count; i-- > 0;)
        if (id >= eras->items[i].first_id)
            return eras->items[i].shift_ms * MSEC;
    return 0;
}

uint64_t eras_newest_id(const struct eras *eras)
{
    return eras->count ? eras->items[eras->count - 1].first_id : 0;
}

/* cJSON would print a large number with 15 digits where that is near enough. */
static void add_whole(cJSON *object, const char *key, int64_t number)
{
    char text[24];

    snprintf(text, sizeof text, "%lld", (long long)number);
    cJSON_AddRawToObject(object, key, text);
}

cJSON *eras_to_json(const struct eras *eras)
{
    AUTO_JSON cJSON *json = cJSON_CreateArray();

    for (const struct era *era = eras->items; era < eras->items + eras->count; era++) {
        cJSON *item = json_append_object(json);

        if (!item)
            return NULL;
        add_whole(item, "first_id", (int64_t)era->first_id);
        add_whole(item, "shift_ms", era->shift_ms);
        add_whole(item, "boot_ms", era->boot_ms);
    }
    return TAKE(json);
}

void eras_from_json(struct eras *eras, const cJSON *json)
{
    const cJSON *item;

    eras->count = 0;
    cJSON_ArrayForEach (item, json) {
        double id = json_number(item, "first_id", 0), shift_ms = json_number(item, "shift_ms", NAN);
        double boot_ms = json_number(item, "boot_ms", NAN);
        bool is_sound = id > (double)eras_newest_id(eras) && id < EXACT_MAX &&
                        fabs(shift_ms) < SHIFT_MAX_MS && fabs(boot_ms) < EXACT_MAX;

        if (!is_sound || eras->count == ERAS_MAX)
            return;
        eras->items[eras->count++] =
            (struct era){ (uint64_t)id, (int64_t)shift_ms, (int64_t)boot_ms };
    }
}
