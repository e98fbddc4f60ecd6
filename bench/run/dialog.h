/* A connection on which each request waits for its reply, in the text protocol. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/name.h"
#include "bench/client/channel.h"
#include "bench/client/span.h"

struct dialog {
    struct channel channel;
    uint64_t timeout_ns;
};

struct counters {
    char name[NAME_BYTES_MAX + 1]; /* of the tenant; empty if the server has no tenants */
    uint64_t list_hits, shared_hits, misses, evictions, ripple_evictions;
    uint64_t pid; /* of a server without tenants, whose evictions are all that it tells */
};

/* The caller owes dialog_close, after a failure too. */
bool dialog_open(struct dialog *dialog, const struct address *address, uint64_t timeout_ns,
                 struct error *error);
void dialog_close(struct dialog *dialog);

/* A wrong value is a failure. */
bool dialog_get(struct dialog *dialog, struct span key, bool *is_hit, struct error *error);
/* A refusal is no failure, but its words are left in `error`. */
bool dialog_set(struct dialog *dialog, struct span key, size_t value_length, bool *is_stored,
                struct error *error);
/* Any answer will do, a refusal too. */
bool dialog_touch(struct dialog *dialog, struct span key, struct error *error);
bool dialog_delete(struct dialog *dialog, struct span key, struct error *error);

typedef void statistic_reader(void *context, struct span name, struct span value);

/* Passes on each line of `stats GROUP`, and none if the server has no such group. */
bool dialog_statistics(struct dialog *dialog, const char *group, statistic_reader *read,
                       void *context, struct error *error);
/* From `stats tenant`, or from `stats` if the server does not know that. */
bool dialog_counters(struct dialog *dialog, struct counters *counters, struct error *error);
