/* All the keys of a running server, from `lru_crawler metadump`. */
#pragma once

#include "bench/ctl/remote.h"

struct listed_key {
    uint64_t offset;   /* in `bytes`, of a byte with its length and then the key */
    uint32_t last_use; /* in Unix seconds */
    uint32_t size;     /* roughly that of its item */
};

/* A zeroed one is empty. */
struct key_list {
    struct buffer keys; /* of struct listed_key */
    struct buffer bytes;
};

/* Gives the keys in the order of their last use, the latest last. It shows its progress towards the
 * `expected` number. The caller owes key_list_free, even after a failure. */
bool key_list_read(struct key_list *list, struct remote *remote, double expected,
                   struct error *error);
void key_list_free(struct key_list *list);

static inline size_t key_list_count(const struct key_list *list)
{
    return buffer_length(&list->keys) / sizeof(struct listed_key);
}

static inline struct listed_key *key_list_at(const struct key_list *list, size_t index)
{
    return (struct listed_key *)(void *)list->keys.bytes + index;
}

static inline struct span key_list_key(const struct key_list *list, const struct listed_key *key)
{
    const char *length = list->bytes.bytes + key->offset;
    return (struct span){length + 1, (uint8_t)*length};
}
