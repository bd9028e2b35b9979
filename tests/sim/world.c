#include "world.h"

#include <stdarg.h>
#include <sys/mman.h>

#define HEAP_SIZE ((size_t)1 << 34) /* of addresses: only what is touched takes memory */

enum { CUES_MAX = 1 << 16, TRACE_LINES = 60, TRACE_WIDTH = 320, SIZE_CLASSES = 34 };

struct heap_block {
    struct heap_block *next_free;
    size_t size_class;
};

static struct world {
    int64_t now_ns;
    uint64_t random, digest;
    bool prints_trace, has_ended, is_broken;

    struct cue *agenda[CUES_MAX]; /* a heap, from index 1 */
    size_t cue_count;
    uint64_t cues_set;

    char lines[TRACE_LINES][TRACE_WIDTH];
    size_t line_count;

    struct heap_block *free_blocks[SIZE_CLASSES];
    size_t heap_used;
    _Alignas(16) char heap[];
} * world;

void world_open(uint64_t seed, bool prints_trace)
{
    world = mmap(NULL, sizeof *world + HEAP_SIZE, PROT_READ | PROT_WRITE,
                 MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    assert(world != MAP_FAILED);
    world->random = hash_bytes(HASH_SEED, &seed, sizeof seed);
    world->prints_trace = prints_trace;
}

int64_t now(void)
{
    return world->now_ns;
}

/* Memory */

void *world_alloc(size_t size)
{
    size_t size_class = 64 - __builtin_clzll(size + sizeof(struct heap_block));
    struct heap_block *block = world->free_blocks[size_class];

    if (block) {
        world->free_blocks[size_class] = block->next_free;
        return memset(block + 1, 0, size);
    }
    block = (struct heap_block *)(world->heap + world->heap_used);
    world->heap_used += (size_t)1 << size_class;
    assert(world->heap_used <= HEAP_SIZE);
    block->size_class = size_class;
    return block + 1;
}

void world_free(void *memory)
{
    struct heap_block *block;

    if (!memory)
        return;
    block = (struct heap_block *)memory - 1;
    block->next_free = world->free_blocks[block->size_class];
    world->free_blocks[block->size_class] = block;
}

/* Chance, by SplitMix64 */

int64_t between(int64_t low, int64_t high)
{
    uint64_t bits = world->random += UINT64_C(0x9e3779b97f4a7c15);

    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return low + (int64_t)((bits ^ bits >> 31) % (uint64_t)(high - low + 1));
}

int64_t around(int64_t low, int64_t high)
{
    int doublings = 63 - __builtin_clzll((uint64_t)((high - 1) / low));
    int64_t least = low << between(0, doublings);

    return between(least, MIN(2 * least, high));
}

bool chance(int percent)
{
    return between(0, 99) < percent;
}

/* Time */

static bool is_before(const struct cue *a, const struct cue *b)
{
    return a->due_ns != b->due_ns ? a->due_ns < b->due_ns : a->order < b->order;
}

static void put(struct cue *cue, size_t place)
{
    world->agenda[place] = cue;
    cue->place = place;
}

static void sift(struct cue *cue, size_t place)
{
    struct cue **agenda = world->agenda;

    for (; place > 1 && is_before(cue, agenda[place / 2]); place /= 2)
        put(agenda[place / 2], place);
    for (size_t child; (child = 2 * place) <= world->cue_count; place = child) {
        child += child < world->cue_count && is_before(agenda[child + 1], agenda[child]);
        if (!is_before(agenda[child], cue))
            break;
        put(agenda[child], place);
    }
    put(cue, place);
}

void cue_clear(struct cue *cue)
{
    struct cue *last;

    if (!cue->place)
        return;
    last = world->agenda[world->cue_count--];
    if (last != cue)
        sift(last, cue->place);
    cue->place = 0;
}

void cue_set(struct cue *cue, int64_t due_ns, cue_handler *handler)
{
    cue_clear(cue);
    assert(world->cue_count + 1 < CUES_MAX);
    *cue = (struct cue){ handler, MAX(due_ns, now()), world->cues_set++ };
    sift(cue, ++world->cue_count);
}

bool world_step(int64_t limit_ns)
{
    struct cue *next = world->agenda[1];

    assert(world->cue_count > 0);
    if (next->due_ns > limit_ns) {
        world->now_ns = MAX(now(), limit_ns);
        return false;
    }
    world->now_ns = next->due_ns;
    cue_clear(next);
    next->handler(next);
    return true;
}

/* The record */

void world_witness(uint64_t fact)
{
    world->digest = (world->digest ^ fact ^ (uint64_t)now()) * UINT64_C(0x100000001b3);
}

uint64_t world_digest(void)
{
    return world->digest ^ world->random;
}

void trace(const char *format, ...)
{
    char *line = world->lines[world->line_count++ % TRACE_LINES];
    int used = snprintf(line, TRACE_WIDTH, "%11.3f  ", ns_to_seconds(now()));
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line + used, TRACE_WIDTH - (size_t)used, format, arguments);
    va_end(arguments);
    if (world->prints_trace && !world->has_ended)
        puts(line);
}

void broken(const char *promise, const char *format, ...)
{
    size_t first = world->line_count - MIN(world->line_count, TRACE_LINES);
    va_list arguments;

    if (world->is_broken)
        return;
    for (size_t i = first; i < world->line_count && !world->prints_trace; i++)
        puts(world->lines[i % TRACE_LINES]);
    printf("%11.3f  BROKEN %s: ", ns_to_seconds(now()), promise);
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
    world->is_broken = world->has_ended = true;
}

void world_end(void)
{
    world->has_ended = true;
}

bool world_has_ended(void)
{
    return world->has_ended;
}

bool world_is_broken(void)
{
    return world->is_broken;
}
