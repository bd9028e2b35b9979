#include "io/config.h"

#include <ctype.h>

enum { WORD_MAX = sizeof((struct suggestion *)0)->nearest - 1 };

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* How many letters must be added, dropped, changed or swapped with a neighbour. */
static size_t edit_distance(const char *a, size_t a_size, const char *b, size_t b_size)
{
    uint8_t cost[WORD_MAX + 1][WORD_MAX + 1];

    for (size_t i = 0; i <= a_size; i++)
        for (size_t j = 0; j <= b_size; j++) {
            size_t best = MAX(i, j);

            if (i && j) {
                best = cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]);
                best = MIN(best, 1U + MIN(cost[i - 1][j], cost[i][j - 1]));
            }
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1]))
                best = MIN(best, 1U + cost[i - 2][j - 2]);
            cost[i][j] = (uint8_t)best;
        }
    return cost[a_size][b_size];
}

void suggestion_consider(struct suggestion *suggestion, const char *known)
{
    size_t typed_size = strlen(suggestion->typed), known_size = strlen(known);
    size_t shorter = MIN(typed_size, known_size), distance;
    bool is_part;

    if (typed_size > WORD_MAX || known_size > WORD_MAX)
        return;
    distance = edit_distance(suggestion->typed, typed_size, known, known_size);
    /* "temperature" for "temp", "batch" for "batch_ms" */
    is_part = shorter >= 3 && strncasecmp(suggestion->typed, known, shorter) == 0;
    if (!is_part && distance > (MAX(typed_size, known_size) + 2) / 3)
        return;
    if (suggestion->nearest[0] && distance >= suggestion->distance)
        return;
    memcpy(suggestion->nearest, known, known_size + 1);
    suggestion->distance = distance;
}
