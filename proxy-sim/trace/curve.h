/*
 * LRU's misses at every capacity, in one pass (Mattson et al.'s stack algorithm). An LRU list of
 * any capacity holds the top of one stack, so a read hits if the lengths of its object and of all
 * those used since add up to no more than the capacity. Each request takes the next position in a
 * Fenwick tree, which gives that sum; positions are compacted when they run out.
 */
#pragma once

#include "proxy-sim/trace/formats/reader.h"
#include "proxy-sim/workload/object_table.h"

enum {
    CURVE_POINTS_PER_DOUBLING = 64,
    CURVE_POINTS = 44 * CURVE_POINTS_PER_DOUBLING,
};

/* Start it zeroed, but for `sample`. */
struct curve {
    double sample; /* the part of the keys that it is given. Capacities are for all of them */
    struct object_table table;
    uint64_t reads;
    uint64_t longest;           /* below this capacity the curve is not exact */
    uint64_t total_length;      /* of all objects, each at its first length */
    const char *inexact_reason; /* why it is not exact at all, or NULL */

    uint64_t *tree;
    uint32_t positions, last_position;
    uint64_t stacked;
    uint64_t hits[CURVE_POINTS]; /* by the least point at which they hit */
};

/* `length` is in the unit of the capacities. False if out of memory. */
bool curve_add(struct curve *curve, const struct trace_request *request, uint32_t length);
void curve_free(struct curve *curve);

/* The curve is kept at points, whose capacities are spaced logarithmically. Every number up to 128
 * is one, and so is every power of two. */
uint64_t curve_capacity(size_t point);
/* The first point whose capacity is at least this. */
size_t curve_point(uint64_t capacity);
/* Exact at a point, and on a straight line between two. */
double curve_misses(const struct curve *curve, double capacity);
/* The least capacity at which only first requests miss. */
uint64_t curve_end(const struct curve *curve);
