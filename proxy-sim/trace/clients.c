#include "proxy-sim/trace/clients.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/text_file.h"

enum {
    CLIENT_NAME_MAX = 256
};

static bool add(struct clients *clients, struct text name, uint64_t hash, struct error *error)
{
    if (clients->count == TRACE_CLIENTS_MAX)
        return error_set(error, "more than %d clients; --columns client=none ignores them",
                         TRACE_CLIENTS_MAX);
    if (name.length > CLIENT_NAME_MAX)
        return error_set(error, "the client's name is longer than %d bytes", CLIENT_NAME_MAX);
    clients->names[clients->count] = text_file_decode("client", name.start, name.length, error);
    if (!clients->names[clients->count])
        return false;
    clients->hashes[clients->count++] = hash;
    return true;
}

bool clients_find(struct clients *clients, struct text name, uint16_t *client, struct error *error)
{
    const size_t slot_count = sizeof clients->slots / sizeof clients->slots[0];
    const uint64_t hash = XXH3_64bits(name.start, name.length);
    size_t slot = hash % slot_count;
    while (clients->slots[slot] != 0 && clients->hashes[clients->slots[slot] - 1] != hash)
        slot = (slot + 1) % slot_count;
    if (clients->slots[slot] == 0) {
        if (!add(clients, name, hash, error))
            return false;
        clients->slots[slot] = (uint16_t)clients->count;
    }
    *client = clients->slots[slot] - 1;
    return true;
}

void clients_free(struct clients *clients)
{
    for (size_t i = 0; i < clients->count; i++)
        free(clients->names[i]);
}
