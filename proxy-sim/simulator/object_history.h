/* A hash table of what an ideal LFU or TTL cache remembers of every object it was asked for. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct object_record {
    uint64_t object; /* 0: the slot is free */
    double score;    /* LFU: the count of requests. TTL: the time of expiry */
    bool is_held;    /* LFU only */
};

/* A zeroed struct is empty. */
struct object_history {
    struct object_record *slots;
    size_t size, count;
};

/* NULL if there is none. A record moves when another is added. */
struct object_record *object_history_find(const struct object_history *history, uint64_t object);
/* Adds it if there is none. NULL if out of memory. */
struct object_record *object_history_get(struct object_history *history, uint64_t object);
void object_history_free(struct object_history *history);
