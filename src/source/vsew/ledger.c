#include "ledger.h"

#include <inttypes.h>
#include <stdio.h>

void vsew_ledger_clear(struct vsew_ledger *ledger)
{
    free(ledger->runs);
    *ledger = (struct vsew_ledger){ 0 };
}

static bool ends_before(const struct vsew_run *a, const struct vsew_run *b)
{
    if (vsew_same_record(a, b))
        return a->end <= b->first;
    return a->record_ns != b->record_ns ? a->record_ns < b->record_ns : a->manifest < b->manifest;
}

/* The index of the first entry that does not end before `run` starts. */
static size_t place_of(const struct vsew_ledger *ledger, const struct vsew_run *run)
{
    size_t low = 0, high = ledger->count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (ends_before(&ledger->runs[middle], run))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Entry `index`, if there is one and it is of the same record as `run`. */
static struct vsew_run *kin(const struct vsew_ledger *ledger, size_t index,
                            const struct vsew_run *run)
{
    return index < ledger->count && vsew_same_record(&ledger->runs[index], run)
               ? &ledger->runs[index]
               : NULL;
}

bool vsew_ledger_find_new(const struct vsew_ledger *ledger, struct vsew_run *run)
{
    size_t index = place_of(ledger, run);
    const struct vsew_run *known = kin(ledger, index, run);

    if (known && known->first <= run->first) {
        run->first = known->end;
        known = kin(ledger, index + 1, run);
    }
    if (known)
        run->end = MIN(run->end, known->first);
    return run->first < run->end;
}

static void remove_at(struct vsew_ledger *ledger, size_t index)
{
    ledger->count--;
    memmove(ledger->runs + index, ledger->runs + index + 1,
            (ledger->count - index) * sizeof *ledger->runs);
}

static void grow(struct vsew_ledger *ledger)
{
    size_t capacity = MAX(2 * ledger->capacity, 8);
    struct vsew_run *runs = reallocarray(ledger->runs, capacity, sizeof *runs);

    if (runs) {
        ledger->runs = runs;
        ledger->capacity = capacity;
    }
}

static void insert(struct vsew_ledger *ledger, struct vsew_run run)
{
    size_t index;

    if (ledger->count == ledger->capacity && ledger->capacity < VSEW_LEDGER_MAX)
        grow(ledger);
    if (ledger->count == ledger->capacity) {
        ledger->forgotten++;
        if (ledger->count == 0)
            return;
        remove_at(ledger, 0);
    }
    index = place_of(ledger, &run);
    memmove(ledger->runs + index + 1, ledger->runs + index, (ledger->count - index) * sizeof run);
    ledger->runs[index] = run;
    ledger->count++;
}

void vsew_ledger_add(struct vsew_ledger *ledger, struct vsew_run run)
{
    size_t index = place_of(ledger, &run);
    struct vsew_run *before = index ? kin(ledger, index - 1, &run) : NULL;
    struct vsew_run *after = kin(ledger, index, &run);
    bool joins_before = before && before->end == run.first;
    bool joins_after = after && after->first == run.end;

    if (joins_before && joins_after) {
        before->end = after->end;
        remove_at(ledger, index);
    } else if (joins_before) {
        before->end = run.end;
    } else if (joins_after) {
        after->first = run.first;
    } else {
        insert(ledger, run);
    }
}

char *vsew_ledger_format(const struct vsew_ledger *ledger)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return NULL;
    for (size_t i = 0; i < ledger->count; i++) {
        const struct vsew_run *run = &ledger->runs[i];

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

int vsew_ledger_parse(struct vsew_ledger *ledger, const char *text)
{
    while (*text) {
        struct vsew_run run;

        run.record_ns = (int64_t)take_number(&text, INT64_MAX / MSEC, ',') * MSEC;
        run.manifest = (uint16_t)take_number(&text, UINT16_MAX, ',');
        run.first = take_number(&text, INT64_MAX, ',');
        run.end = take_number(&text, INT64_MAX, ';');
        if (!text || !vsew_ledger_find_new(ledger, &run))
            return -EBADMSG;
        vsew_ledger_add(ledger, run);
    }
    return 0;
}
