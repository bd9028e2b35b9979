#include "seen_frames.h"

#include <inttypes.h>

void vsew_seen_clear(struct vsew_seen_frames *seen)
{
    free(seen->runs);
    *seen = (struct vsew_seen_frames){ 0 };
}

static bool ends_before(const struct vsew_run *a, const struct vsew_run *b)
{
    if (vsew_same_record(a, b))
        return a->end <= b->first;
    return a->record_ns != b->record_ns ? a->record_ns < b->record_ns : a->manifest < b->manifest;
}

/* The index of the first entry that does not end before `run` starts. */
static size_t place_of(const struct vsew_seen_frames *seen, const struct vsew_run *run)
{
    size_t low = 0, high = seen->count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (ends_before(&seen->runs[middle], run))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Entry `index`, if there is one and it is of the same record as `run`. */
static struct vsew_run *kin(const struct vsew_seen_frames *seen, size_t index,
                            const struct vsew_run *run)
{
    return index < seen->count && vsew_same_record(&seen->runs[index], run) ? &seen->runs[index]
                                                                            : NULL;
}

bool vsew_seen_find_new(const struct vsew_seen_frames *seen, struct vsew_run *run)
{
    size_t index = place_of(seen, run);
    const struct vsew_run *known = kin(seen, index, run);

    if (known && known->first <= run->first) {
        run->first = known->end;
        known = kin(seen, index + 1, run);
    }
    if (known)
        run->end = MIN(run->end, known->first);
    return run->first < run->end;
}

static void remove_at(struct vsew_seen_frames *seen, size_t index)
{
    seen->count--;
    memmove(seen->runs + index, seen->runs + index + 1, (seen->count - index) * sizeof *seen->runs);
}

static void grow(struct vsew_seen_frames *seen)
{
    size_t capacity = MAX(2 * seen->capacity, 8);
    struct vsew_run *runs = reallocarray(seen->runs, capacity, sizeof *runs);

    if (runs) {
        seen->runs = runs;
        seen->capacity = capacity;
    }
}

static void insert(struct vsew_seen_frames *seen, struct vsew_run run)
{
    size_t index;

    if (seen->count == seen->capacity && seen->capacity < VSEW_RUNS_MAX)
        grow(seen);
    if (seen->count == seen->capacity) {
        seen->forgotten++;
        if (seen->count == 0)
            return;
        remove_at(seen, 0);
    }
    index = place_of(seen, &run);
    memmove(seen->runs + index + 1, seen->runs + index, (seen->count - index) * sizeof run);
    seen->runs[index] = run;
    seen->count++;
}

void vsew_seen_add(struct vsew_seen_frames *seen, struct vsew_run run)
{
    size_t index = place_of(seen, &run);
    struct vsew_run *before = index ? kin(seen, index - 1, &run) : NULL;
    struct vsew_run *after = kin(seen, index, &run);
    bool joins_before = before && before->end == run.first;
    bool joins_after = after && after->first == run.end;

    if (joins_before && joins_after) {
        before->end = after->end;
        remove_at(seen, index);
    } else if (joins_before) {
        before->end = run.end;
    } else if (joins_after) {
        after->first = run.first;
    } else {
        insert(seen, run);
    }
}

char *vsew_seen_format(const struct vsew_seen_frames *seen)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return NULL;
    for (size_t i = 0; i < seen->count; i++) {
        const struct vsew_run *run = &seen->runs[i];

        fprintf(out, "%" PRId64 ",%u,%" PRIu64 ",%" PRIu64 ";", run->record_ns / MSEC,
                run->manifest, run->first, run->end);
    }
    if (fclose(out) != 0)
        free(TAKE(text));
    return text;
}

/* Step over a number up to `limit` and the mark after it, or make `*text` NULL. */
static uint64_t take_number(const char **text, uint64_t limit, char mark)
{
    char *end;
    uint64_t number;

    if (!*text)
        return 0;
    number = strtoull(*text, &end, 10);
    *text = end != *text && *end == mark && number <= limit ? end + 1 : NULL;
    return *text ? number : 0;
}

int vsew_seen_parse(struct vsew_seen_frames *seen, const char *text)
{
    while (*text) {
        struct vsew_run run;

        run.record_ns = (int64_t)take_number(&text, INT64_MAX / MSEC, ',') * MSEC;
        run.manifest = (uint16_t)take_number(&text, UINT16_MAX, ',');
        run.first = take_number(&text, INT64_MAX, ',');
        run.end = take_number(&text, INT64_MAX, ';');
        if (!text || !vsew_seen_find_new(seen, &run))
            return -EBADMSG;
        vsew_seen_add(seen, run);
    }
    return 0;
}
