#include "proxy-sim/workload/alias.h"

#include <assert.h>
#include <stdlib.h>

/* `heights` average 1. `pending` has the short columns at its front and the tall ones at its back.
 */
static void fill_columns(struct alias *alias, double *heights, size_t *pending)
{
    size_t short_end = 0;
    size_t tall_start = alias->count;
    for (size_t i = 0; i < alias->count; i++) {
        alias->columns[i].other = i;
        pending[heights[i] < 1 ? short_end++ : --tall_start] = i;
    }
    while (short_end > 0 && tall_start < alias->count) {
        size_t small = pending[--short_end];
        size_t large = pending[tall_start];
        alias->columns[small] = (struct alias_column){(uint64_t)(heights[small] * 0x1p64), large};
        heights[large] = (heights[large] - 1) + heights[small];
        if (heights[large] < 1)
            pending[short_end++] = pending[tall_start++];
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
    size_t *pending = calloc(count, sizeof *pending);
    bool allocated = alias->columns && heights && pending;
    if (allocated) {
        for (size_t i = 0; i < count; i++)
            heights[i] = weights[i] / total * (double)count;
        fill_columns(alias, heights, pending);
    } else {
        alias_free(alias);
    }
    free(heights);
    free(pending);
    return allocated;
}

void alias_free(struct alias *alias)
{
    free(alias->columns);
    *alias = (struct alias){0};
}
