#include "proxy-sim/workload/alias.h"

#include <assert.h>
#include <stdlib.h>

/* `heights` average 1. `open` has the short columns at its front and the tall ones at its back. */
static void level(struct alias *alias, double *heights, size_t *open)
{
    size_t short_end = 0;
    size_t tall_start = alias->count;
    for (size_t i = 0; i < alias->count; i++) {
        alias->columns[i].other = i;
        open[heights[i] < 1 ? short_end++ : --tall_start] = i;
    }
    while (short_end > 0 && tall_start < alias->count) {
        size_t taker = open[--short_end];
        size_t giver = open[tall_start];
        alias->columns[taker] = (struct alias_column){(uint64_t)(heights[taker] * 0x1p64), giver};
        heights[giver] = (heights[giver] - 1) + heights[taker];
        if (heights[giver] < 1)
            open[short_end++] = open[tall_start++];
    }
}

bool alias_init(struct alias *alias, const double *weights, size_t count)
{
    double total = 0;
    for (size_t i = 0; i < count; i++)
        total += weights[i];
    assert(count > 0 && total > 0);

    *alias = (struct alias){calloc(count, sizeof *alias->columns), count};
    double *heights = calloc(count, sizeof *heights);
    size_t *open = calloc(count, sizeof *open);
    bool allocated = alias->columns && heights && open;
    if (allocated) {
        for (size_t i = 0; i < count; i++)
            heights[i] = weights[i] / total * (double)count;
        level(alias, heights, open);
    } else {
        alias_free(alias);
    }
    free(heights);
    free(open);
    return allocated;
}

void alias_free(struct alias *alias)
{
    free(alias->columns);
    *alias = (struct alias){0};
}
