/* What runs for each item of a list in the configuration, and outlasts a reload that allows it. */
#pragma once

#include "io/config.h"

struct part {
    const void *settings; /* held; as when it started, so maybe of an older file */
    void *running;        /* NULL until it has started */
};

/* In the file's order. Zeroed, it is empty. */
struct parts {
    struct part *items;
    size_t count;
};

struct part_kind {
    /* Whether a running part can go on under `wanted`. Without it, they must be equal. */
    bool (*fits)(void *context, const struct part *part, const void *wanted);
    /* Sets `part->running`, or logs why not. */
    int (*start)(void *context, struct part *part);
    void (*stop)(void *running);
};

/* Each part's `running`, of those that have started. */
#define PARTS_FOREACH(item, parts)                   \
    for (size_t at_ = 0; at_ < (parts).count; at_++) \
        if (((item) = (parts).items[at_].running) != NULL)

/*
 * Make the parts what `wanted` says. Those that go stop before any new one starts, since they may
 * want the same port or name. A part that fails to start holds up no other; its error is returned.
 */
int parts_configure(struct parts *parts, const struct part_kind *kind, struct section_list wanted,
                    void *context);

/*
 * The same in steps, for an owner with work to do between them. Matching moves the parts that no
 * longer fit to `unwanted`, which the caller stops; on -ENOMEM that is all of them.
 */
int parts_match(struct parts *parts, const struct part_kind *kind, struct section_list wanted,
                void *context, struct parts *unwanted);
int parts_start(struct parts *parts, const struct part_kind *kind, void *context);
void parts_stop(struct parts *parts, const struct part_kind *kind);
