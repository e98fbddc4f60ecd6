#include "bench/load/result.h"

#include <stdlib.h>

#include "bench/allocate.h"

void load_result_init(struct load_result *result, const struct load_options *options)
{
    if (!options->client_stats_prefix && !options->json_path)
        return;
    result->series_count =
        options->client_stats_prefix ? load_options_connections(options) : options->threads;
    result->series = allocate(result->series_count, sizeof *result->series);
}

void load_result_free(struct load_result *result)
{
    for (size_t i = 0; i < result->series_count; i++)
        free(result->series[i].seconds);
    free(result->series);
}

struct series *load_result_series(const struct load_result *result,
                                  const struct load_options *options, uint64_t connection)
{
    if (!result->series)
        return NULL;
    return &result
                ->series[options->client_stats_prefix ? connection : connection / options->clients];
}
