#include "memcached/auth/prefix_index.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"

enum {
    SLOTS_PER_PREFIX = 4,
    HASH_FACTOR = 257,
};

/* A byte at a time, so that one pass over a key gives the hash of each of its prefixes. */
static uint64_t extend_hash(uint64_t hash, char byte)
{
    return hash * HASH_FACTOR + (unsigned char)byte;
}

struct prefix_index *prefix_index_create(size_t count)
{
    uint32_t slots = 1;
    while (slots < count * SLOTS_PER_PREFIX)
        slots *= 2;
    struct prefix_index *index = calloc(1, sizeof *index + slots * sizeof *index->slots);
    if (index != NULL)
        index->mask = slots - 1;
    return index;
}

void prefix_index_add(struct prefix_index *index, const char *prefix, uint32_t value)
{
    const uint32_t length = (uint32_t)strlen(prefix);
    assert(length > 0 && length <= KEY_MAX_BYTES);
    uint64_t hash = 0;
    for (uint32_t i = 0; i < length; i++)
        hash = extend_hash(hash, prefix[i]);
    uint64_t place = random_mix(hash);
    while (index->slots[place & index->mask].prefix != NULL)
        place++;
    index->slots[place & index->mask] = (struct prefix_slot){prefix, length, value};
    index->has_length[length] = true;
    if (length > index->longest)
        index->longest = length;
}

bool prefix_index_find(const struct prefix_index *index, struct span key, uint32_t *value)
{
    uint64_t hash = 0;
    for (uint32_t length = 1; length <= key.length && length <= index->longest; length++) {
        hash = extend_hash(hash, key.bytes[length - 1]);
        if (!index->has_length[length])
            continue;
        for (uint64_t place = random_mix(hash);; place++) {
            const struct prefix_slot *slot = &index->slots[place & index->mask];
            if (slot->prefix == NULL)
                break;
            if (slot->length == length && memcmp(slot->prefix, key.bytes, length) == 0) {
                *value = slot->value;
                return true;
            }
        }
    }
    return false;
}
