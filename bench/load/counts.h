/* The counts and latencies of a load's replies. */
#pragma once

#include <stdint.h>

#include "bench/histogram.h"

/* For sets or for gets. The number of requests is latency.count. */
struct op_counts {
    uint64_t keys, hits, misses;
    uint64_t value_bytes; /* read */
    uint64_t wire_bytes;  /* sent and received */
    uint64_t sent_bytes;
    struct histogram latency;
};

/* Starts zeroed. */
struct load_counts {
    struct op_counts sets, gets;
    uint64_t errors, wrong_values, connection_errors;
    char first_error[128];
    char first_wrong_key[256];
    double seconds;
    double client_cpu;  /* the share of a core that the busiest thread took */
    double client_busy; /* likewise, with the time that it waited for a core */
};

struct op_counts load_counts_totals(const struct load_counts *counts);
/* For threads that ran at the same time: counts add up, while times and CPU take the maximum. */
void load_counts_merge(struct load_counts *into, const struct load_counts *from);
/* For runs that followed each other: times add up too. */
void load_counts_append(struct load_counts *into, const struct load_counts *from);
