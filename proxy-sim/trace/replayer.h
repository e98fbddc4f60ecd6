/* Replays a trace's requests on the server's own store and lists, and counts them by client. */
#pragma once

#include "proxy-sim/simulator/local_cache.h"
#include "proxy-sim/trace/ttl_stream.h"

/* A shared hit is counted in `misses` too. */
struct read_counts {
    uint64_t reads, misses, shared_hits;
    uint64_t bytes, missed_bytes;
};

struct replayer {
    struct backend_ctx *ctx;
    const struct trace_reader *reader;
    enum charge_unit charge;
    const uint16_t *tenant_of;  /* each client's; NULL: tenant 0 has them all */
    struct read_counts *counts; /* one for each client */
    /* The stream's expiries are for one keyspace, and know nothing of what this cache had to fill
     * again. Where either matters, they are passed over and `expiry` follows the TTLs. */
    bool follows_ttls;
    struct expiry expiry;
};

/* For a sample of the keys, the cache is that much smaller than the config says. `reader` and
 * `tenant_of` must outlive it. Call replayer_close, after a failure too. */
bool replayer_open(struct replayer *replayer, const struct config *config,
                   const struct trace_reader *reader, const uint16_t *tenant_of,
                   struct error *error);
void replayer_close(struct replayer *replayer);

/* Different replayers may run on different threads, also while their reader reads on. */
bool replayer_run(struct replayer *replayer, const struct trace_request *requests, size_t count,
                  struct error *error);
/* Call it once, after the last request and before reading the counts. */
void replayer_finish(struct replayer *replayer);
struct read_counts replayer_total(const struct replayer *replayer);

/* What a list pays for the request's object, if no other holds it. */
uint32_t replayer_length(enum charge_unit charge, const struct trace_request *request);
