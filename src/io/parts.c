#include "io/parts.h"

static struct part take_or_make(struct parts *old, const struct part_kind *kind, const void *wanted,
                                void *context)
{
    for (struct part *part = old->items; part < old->items + old->count; part++)
        if (part->running && (kind->fits ? kind->fits(context, part, wanted)
                                         : section_equal(part->settings, wanted)))
            return (struct part){ TAKE(part->settings), TAKE(part->running) };
    section_hold(wanted);
    return (struct part){ .settings = wanted };
}

int parts_match(struct parts *parts, const struct part_kind *kind, struct section_list wanted,
                void *context, struct parts *unwanted)
{
    *unwanted = *parts;
    *parts = (struct parts){ .items = calloc(wanted.count + 1, sizeof *parts->items) };
    if (!parts->items)
        return -ENOMEM;
    for (size_t i = 0; i < wanted.count; i++)
        parts->items[parts->count++] = take_or_make(unwanted, kind, wanted.items[i], context);
    return 0;
}

int parts_start(struct parts *parts, const struct part_kind *kind, void *context)
{
    int result = 0;

    for (size_t i = 0; i < parts->count; i++) {
        int r = parts->items[i].running ? 0 : kind->start(context, &parts->items[i]);

        result = result < 0 ? result : r;
    }
    return result;
}

void parts_stop(struct parts *parts, const struct part_kind *kind)
{
    for (size_t i = 0; i < parts->count; i++) {
        if (parts->items[i].running)
            kind->stop(TAKE(parts->items[i].running));
        section_release(parts->items[i].settings);
    }
    free(parts->items);
    *parts = (struct parts){ 0 };
}

int parts_configure(struct parts *parts, const struct part_kind *kind, struct section_list wanted,
                    void *context)
{
    struct parts unwanted;
    int r = parts_match(parts, kind, wanted, context, &unwanted);

    parts_stop(&unwanted, kind);
    return r < 0 ? r : parts_start(parts, kind, context);
}
