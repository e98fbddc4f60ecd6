/* What the policy paper's caches remember of every object that they have been asked for. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct record {
    uint64_t object; /* 0: the slot is free */
    double score;    /* LFU's count of requests, or the time at which TTL lets go */
    bool is_held;    /* by LFU */
};

/* All zero is empty. */
struct records {
    struct record *slots;
    size_t size, count;
};

/* NULL if there is none. A record moves when another is added. */
struct record *records_find(const struct records *records, uint64_t object);
/* Adds it if there is none. NULL if out of memory. */
struct record *records_get(struct records *records, uint64_t object);
void records_free(struct records *records);
