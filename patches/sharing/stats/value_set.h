/*
 * Estimates how many bytes the distinct values of each keyspace take, in fixed memory.
 *
 * A value's hash decides whether it is kept, so all its copies fare alike, and its chance is in
 * proportion to its size. Whenever the set fills, the chances are halved. Until then it is exact.
 */
#pragma once

#include <stdint.h>

enum {
    VALUE_SET_SLOTS = 1 << 16
};

struct value_entry {
    uint64_t hash;
    uint32_t bytes; /* 0: the slot is empty */
    uint32_t keyspace;
};

/* A zeroed one is empty. */
struct value_set {
    uint64_t step; /* a value of this many bytes is sure to be kept */
    uint32_t count;
    struct value_entry slots[VALUE_SET_SLOTS];
};

void value_set_add(struct value_set *set, struct value_entry value);

struct distinct_bytes {
    double alone;   /* each of the keyspace's values once */
    double grouped; /* the same, but divided among all keyspaces that have the value */
};

struct distinct_bytes value_set_distinct(const struct value_set *set, unsigned keyspace);
/* The most that an estimate of about this size is likely to be out by. */
double value_set_error(const struct value_set *set, double bytes);
