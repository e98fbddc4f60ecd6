/* `stats detail`: requests counted by the part of the key before a delimiter. Thread-safe. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "memcached/core/request.h"

enum {
    /* Clients choose the prefixes, so later ones go uncounted rather than fill memory. */
    DETAIL_PREFIXES_MAX = 1024
};

struct prefix_counts {
    struct span prefix;
    uint64_t gets;
    uint64_t hits;
    uint64_t sets;
    uint64_t deletes;
};

struct detail {
    atomic_bool is_on;
    pthread_mutex_t lock;
    void *tree; /* of prefix_counts, as tsearch keeps it */
    unsigned prefix_count;
};

void detail_open(struct detail *detail);
void detail_close(struct detail *detail);

void detail_record(struct detail *detail, char delimiter, const struct request *request,
                   enum status status);
void detail_clear(struct detail *detail);

struct prefix_visitor {
    void (*visit)(struct prefix_visitor *visitor, const struct prefix_counts *counts);
};

/* Visits the prefixes in sorted order, with the lock held. */
void detail_visit(struct detail *detail, struct prefix_visitor *visitor);
