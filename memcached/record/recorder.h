/* Records requests for one reader at a time. Each worker adds to a ring of its own and never waits:
 * if the ring is full, the request is counted as lost. Keys are kept only as hashes, under a secret
 * that is drawn for each recording and never leaves the server. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"
#include "base/name.h"
#include "memcached/core/request.h"
#include "memcached/record/entry.h"

struct recorded_tenant {
    char name[NAME_BYTES_MAX + 1];     /* empty if no tenant has had the number */
    char keyspace[NAME_BYTES_MAX + 1]; /* empty if it is private */
    uint64_t keyspace_hash;
};

struct recorder;

/* NULL if out of memory. It takes almost none until it records. */
struct recorder *recorder_create(unsigned workers);
/* No recording may be in progress. Accepts NULL. */
void recorder_destroy(struct recorder *recorder);

/* No worker may be running. A NULL keyspace is private. */
void recorder_name_tenant(struct recorder *recorder, unsigned tenant, const char *name,
                          const char *keyspace);

/* Call it on that worker's thread. It may run under a backend's lock. */
void recorder_add(struct recorder *recorder, unsigned worker, const struct request *request,
                  const struct result *result);

/* `reader` is the socket of the client that is to read. `parts` of RECORD_PARTS_ALL keys are
 * recorded. False, with the reason, if nothing was started. */
bool recorder_start(struct recorder *recorder, int reader, uint32_t parts, struct error *error);
bool recorder_has_reader(const struct recorder *recorder, int reader);

/* The rest is only for the reader's thread, during its recording. */

void recorder_stop(struct recorder *recorder);

/* The tenants by number, or NULL if the last call gave the same. */
const struct recorded_tenant *recorder_take_tenants(struct recorder *recorder);

struct recorder_piece {
    size_t count;
    uint64_t lost, ns; /* since the start */
    struct record_entry entries[RECORD_READ_ENTRIES];
};

/* Takes the oldest entries of all the rings, ready to be sent. Valid until the next call. */
const struct recorder_piece *recorder_take_entries(struct recorder *recorder);
