/* Numbers the clients of a trace in order of appearance. */
#pragma once

#include "proxy-sim/trace/formats/lines.h"
#include "proxy-sim/trace/formats/reader.h"

/* Start it zeroed. */
struct clients {
    size_t count;
    char *names[TRACE_CLIENTS_MAX];
    uint64_t hashes[TRACE_CLIENTS_MAX];
    uint16_t slots[2 * (TRACE_CLIENTS_MAX + 1)]; /* a client's number plus one, or 0 */
};

bool clients_find(struct clients *clients, struct text name, uint16_t *client, struct error *error);
void clients_free(struct clients *clients);
