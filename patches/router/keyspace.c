#include "patches/router/keyspace.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

#include "patches/router/late_writes.h"

struct key_prefix key_prefix_of(const struct config *config, const struct tenant *tenant)
{
    struct key_prefix prefix = {0};
    if (tenant->keyspace != NULL) {
        snprintf(prefix.text, sizeof prefix.text, "%s:", tenant->keyspace);
    } else if (config->declares_tenants) {
        snprintf(prefix.text, sizeof prefix.text, "%s#", tenant->name);
        for (char *letter = prefix.text; *letter != '\0'; letter++)
            *letter = (char)tolower((unsigned char)*letter);
    }
    prefix.length = (uint32_t)strlen(prefix.text);
    return prefix;
}

struct keyspace *keyspace_create(const struct key_prefix *prefix, bool is_shared,
                                 uint64_t directory_bytes)
{
    struct keyspace *keyspace = malloc(sizeof *keyspace);
    if (keyspace == NULL)
        return NULL;
    *keyspace = (struct keyspace){.references = 1, .prefix = *prefix};
    if (directory_open(&keyspace->directory, directory_bytes, is_shared))
        return keyspace;
    keyspace_release(keyspace);
    return NULL;
}

struct keyspace *keyspace_retain(struct keyspace *keyspace)
{
    atomic_fetch_add(&keyspace->references, 1);
    return keyspace;
}

void keyspace_release(struct keyspace *keyspace)
{
    if (keyspace == NULL || atomic_fetch_sub(&keyspace->references, 1) != 1)
        return;
    late_writes_free(&keyspace->directory);
    directory_close(&keyspace->directory);
    free(keyspace);
}

static bool is_one_word(struct span key)
{
    bool is_word = true;
    for (uint32_t i = 0; i < key.length; i++)
        is_word &= (unsigned char)key.bytes[i] > ' ';
    return is_word;
}

/* Base64 would make the longest keys too long. A key that looks like a hash is hashed too, or it
 * could stand for another. */
struct span keyspace_stored_key(const struct keyspace *keyspace, struct span key,
                                char hashed[HASHED_KEY_BYTES + 1])
{
    const bool looks_hashed = key.length == HASHED_KEY_BYTES &&
                              memcmp(key.bytes, HASHED_KEY_START, sizeof HASHED_KEY_START - 1) == 0;
    if (key.length + keyspace->prefix.length <= KEY_MAX_BYTES && is_one_word(key) && !looks_hashed)
        return key;
    const XXH128_hash_t hash = hasher_hash_wide(&keyspace->directory.hasher, key.bytes, key.length);
    snprintf(hashed, HASHED_KEY_BYTES + 1, HASHED_KEY_START "%016" PRIx64 "%016" PRIx64,
             hash.high64, hash.low64);
    return (struct span){hashed, HASHED_KEY_BYTES};
}
