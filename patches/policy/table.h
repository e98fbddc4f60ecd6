/*
 * Every eviction policy, declared once. The config, the router's file, the simulator and the help
 * all read this table. A row needs a `const struct policy policy_NAME` in a file of this folder.
 * The models decline a policy that their hit_law_of does not name.
 */
#pragma once

#include <stdio.h>

/* Constant, name, help. The first row is the default of a [replica] and of mcdos-sim trace. */
#define POLICY_TABLE(ROW)                                                \
    ROW(LRU, lru, "evicts the item that was used longest ago")           \
    ROW(SLRU, slru, "as lru, but protects items that were used twice")   \
    ROW(SIEVE, sieve, "spares items that were used since its last pass") \
    ROW(LFU, lfu, "keeps the items that are used most often")            \
    ROW(FIFO, fifo, "evicts the item that came first")                   \
    ROW(RANDOM, random, "evicts by chance")                              \
    ROW(ADAPTIVE, adaptive, "learns which items earn their bytes")

#define POLICY_ROW_CONSTANT(constant, name, help) POLICY_##constant,
enum policy_id {
    POLICY_TABLE(POLICY_ROW_CONSTANT) POLICY_COUNT
};

/* For a tenant that names none. */
#define POLICY_DEFAULT POLICY_ADAPTIVE

enum {
    GRACE_DEFAULT_PERCENT = 50,
    GRACE_MAX_PERCENT = 90,
};

#define POLICY_ROW_NAME(constant, name, help) #name,
#define POLICY_ROW_WORD(constant, name, help) " " #name
/* One string literal for a help text, with a space before each name. */
#define POLICY_WORDS POLICY_TABLE(POLICY_ROW_WORD)

/* In the order of the enum, and ended by NULL. */
extern const char *const policy_names[];

/* A section of `mcdos --help`. */
void policy_print_help(FILE *out);
