#include "bench/load/series.h"

#include <stdlib.h>

#include "bench/allocate.h"

void series_extend(struct series *series, size_t count)
{
    if (count > series->capacity) {
        series->capacity = 2 * count;
        series->seconds =
            allocated(reallocarray(series->seconds, series->capacity, sizeof *series->seconds));
    }
    while (series->count < count)
        series->seconds[series->count++] = (struct second){0};
}
