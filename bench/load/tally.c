#include "bench/load/tally.h"

#include <math.h>
#include <string.h>

void tally_merge_row(struct tally_row *into, const struct tally_row *from)
{
    into->keys += from->keys;
    into->hits += from->hits;
    into->misses += from->misses;
    into->value_bytes += from->value_bytes;
    into->wire_bytes += from->wire_bytes;
    histogram_merge(&into->latency, &from->latency);
}

void tally_merge(struct tally *into, const struct tally *from)
{
    tally_merge_row(&into->sets, &from->sets);
    tally_merge_row(&into->gets, &from->gets);
    if (into->errors == 0)
        memcpy(into->first_error, from->first_error, sizeof into->first_error);
    if (into->wrong_values == 0)
        memcpy(into->first_wrong_key, from->first_wrong_key, sizeof into->first_wrong_key);
    into->errors += from->errors;
    into->wrong_values += from->wrong_values;
    into->seconds = fmax(into->seconds, from->seconds);
    into->client_cpu = fmax(into->client_cpu, from->client_cpu);
    into->client_busy = fmax(into->client_busy, from->client_busy);
}
