#include "proxy-sim/trace/formats/clients.h"

#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/parse/text_file.h"

enum {
    CLIENT_NAME_MAX = 256
};

static uint16_t *slot_of(struct clients *clients, uint64_t hash)
{
    const size_t slot_count = sizeof clients->slots / sizeof clients->slots[0];
    size_t slot = hash % slot_count;
    while (clients->slots[slot] != 0 && clients->hashes[clients->slots[slot] - 1] != hash)
        slot = (slot + 1) % slot_count;
    return &clients->slots[slot];
}

/* Looks the name up in UTF-8, so that its encoding does not matter. Returns the client's number
 * plus one, or 0 on failure. */
static uint16_t find_or_add(struct clients *clients, struct text name, struct error *error)
{
    if (name.length > CLIENT_NAME_MAX)
        return error_set(error, "the client's name is longer than %d bytes", CLIENT_NAME_MAX);
    char *decoded = text_file_decode("client", name.start, name.length, error);
    if (!decoded)
        return 0;
    const uint64_t hash = XXH3_64bits(decoded, strlen(decoded));
    uint16_t *slot = slot_of(clients, hash);
    if (*slot == 0 && clients->count < TRACE_CLIENTS_MAX) {
        clients->names[clients->count] = decoded;
        clients->hashes[clients->count++] = hash;
        *slot = (uint16_t)clients->count;
        return *slot;
    }
    free(decoded);
    if (*slot == 0)
        error_set(error, "more than %d clients; --columns client=none ignores them",
                  TRACE_CLIENTS_MAX);
    return *slot;
}

bool clients_find(struct clients *clients, struct text name, uint16_t *client, struct error *error)
{
    uint16_t found = *slot_of(clients, XXH3_64bits(name.start, name.length));
    if (found == 0)
        found = find_or_add(clients, name, error);
    *client = found - 1;
    return found != 0;
}

void clients_free(struct clients *clients)
{
    for (size_t i = 0; i < clients->count; i++)
        free(clients->names[i]);
}
