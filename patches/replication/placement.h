/* Which replicas keep a key: rendezvous hashing, a pure function of the key, the replicas' names
 * and the seed. Every replica gets a score for the key and the highest scores win, so each subset
 * of one size is as likely as another (Assumption 1 of Quan et al.), and a new replica takes only
 * its share of keys. The router, the models and the simulator all use this one function. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    REPLICAS_MAX = 64
};

/* Bit i stands for replica i. */
typedef uint64_t replica_set;

static inline replica_set replica_set_of(unsigned replica)
{
    return UINT64_C(1) << replica;
}

static inline unsigned replica_set_size(replica_set set)
{
    return (unsigned)__builtin_popcountll(set);
}

/* Removes the lowest member of a set that is not empty, and returns it. */
static inline unsigned replica_set_take(replica_set *set)
{
    const unsigned replica = (unsigned)__builtin_ctzll(*set);
    *set &= *set - 1;
    return replica;
}

/* How many replicas keep a key. */
struct copies {
    double chance[REPLICAS_MAX]; /* chance[n - 1] is that of n copies; they add up to 1 */
    unsigned most;               /* the largest n that has a chance */
};

struct placement {
    uint64_t seed;
    unsigned replica_count;
    uint64_t salts[REPLICAS_MAX];
    unsigned least_copies, most_copies;
    double at_most[REPLICAS_MAX]; /* at_most[n - 1] is the chance of n copies or fewer */
};

void placement_init(struct placement *placement, const struct copies *copies, uint64_t seed);
/* Replicas are numbered from 0 as they are added. Neither that order nor the letter case of their
 * names changes which names a key gets. */
void placement_add(struct placement *placement, const char *name);

/* Never empty. There must be at least as many replicas as the most copies. */
replica_set placement_find(const struct placement *placement, const char *key, size_t length);
/* Whether the two differ only by replicas that `next` adds, so that no other gains a key. */
bool placement_only_adds(const struct placement *before, const struct placement *next);
