#include "bench/load/counts.h"

#include <math.h>
#include <string.h>

static void op_counts_merge(struct op_counts *into, const struct op_counts *from)
{
    into->keys += from->keys;
    into->hits += from->hits;
    into->misses += from->misses;
    into->value_bytes += from->value_bytes;
    into->wire_bytes += from->wire_bytes;
    into->sent_bytes += from->sent_bytes;
    histogram_merge(&into->latency, &from->latency);
}

void load_counts_merge(struct load_counts *into, const struct load_counts *from)
{
    op_counts_merge(&into->sets, &from->sets);
    op_counts_merge(&into->gets, &from->gets);
    if (into->errors == 0)
        memcpy(into->first_error, from->first_error, sizeof into->first_error);
    if (into->wrong_values == 0)
        memcpy(into->first_wrong_key, from->first_wrong_key, sizeof into->first_wrong_key);
    into->errors += from->errors;
    into->wrong_values += from->wrong_values;
    into->connection_errors += from->connection_errors;
    into->seconds = fmax(into->seconds, from->seconds);
    into->client_cpu = fmax(into->client_cpu, from->client_cpu);
    into->client_busy = fmax(into->client_busy, from->client_busy);
}

void load_counts_append(struct load_counts *into, const struct load_counts *from)
{
    const double seconds = into->seconds + from->seconds;
    load_counts_merge(into, from);
    into->seconds = seconds;
}

struct op_counts load_counts_totals(const struct load_counts *counts)
{
    struct op_counts totals = counts->sets;
    op_counts_merge(&totals, &counts->gets);
    return totals;
}
