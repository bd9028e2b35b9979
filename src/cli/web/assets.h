/* The page's files, which are part of the program. */
#pragma once

struct asset {
    const char *path, *type;
    const char *text;
};

/* NULL if there is none at `path`. */
const struct asset *asset_find(const char *path);
