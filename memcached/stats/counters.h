/* The statistics counted outside the backend. Each thread has its own counters for each tenant. */
#pragma once

#include <stdint.h>

#include "base/counter.h"
#include "memcached/core/request.h"
#include "memcached/stats/top_keys.h"

enum counter_kind {
    KIND_TOTAL, /* only grows, until `stats reset` */
    KIND_GAUGE,
};

/* Constant, name in `stats`, kind, meaning. */
#define COUNTER_TABLE(ROW)                                                                         \
    ROW(CURR_CONNECTIONS, "curr_connections", KIND_GAUGE, "Open connections")                      \
    ROW(TOTAL_CONNECTIONS, "total_connections", KIND_TOTAL, "Connections accepted")                \
    ROW(REJECTED_CONNECTIONS, "rejected_connections", KIND_TOTAL, "Connections refused by -c")     \
    ROW(STALLED_CONNECTIONS, "stalled_connections", KIND_TOTAL,                                    \
        "Connections dropped for stalling while connection memory was short")                      \
    ROW(MEMORY_WAITS, "connection_memory_waits", KIND_TOTAL,                                       \
        "Transfers that had to wait for connection memory")                                        \
    ROW(CMD_GET, "cmd_get", KIND_TOTAL, "Keys read")                                               \
    ROW(CMD_SET, "cmd_set", KIND_TOTAL, "Values received, with any storage command")               \
    ROW(CMD_FLUSH, "cmd_flush", KIND_TOTAL, "Flushes asked for")                                   \
    ROW(CMD_TOUCH, "cmd_touch", KIND_TOTAL, "Keys touched")                                        \
    ROW(CMD_META, "cmd_meta", KIND_TOTAL, "Items inspected with me")                               \
    ROW(GET_HITS, "get_hits", KIND_TOTAL, "Reads that found the key")                              \
    ROW(GET_MISSES, "get_misses", KIND_TOTAL, "Reads that did not")                                \
    ROW(GET_EXPIRED, "get_expired", KIND_TOTAL, "Requests that found the item expired")            \
    ROW(GET_FLUSHED, "get_flushed", KIND_TOTAL, "Requests that found the item flushed")            \
    ROW(DELETE_MISSES, "delete_misses", KIND_TOTAL, "Deletes of an absent key")                    \
    ROW(DELETE_HITS, "delete_hits", KIND_TOTAL, "Deletes that removed an item")                    \
    ROW(INCR_MISSES, "incr_misses", KIND_TOTAL, "Increments of an absent key")                     \
    ROW(INCR_HITS, "incr_hits", KIND_TOTAL, "Increments done")                                     \
    ROW(DECR_MISSES, "decr_misses", KIND_TOTAL, "Decrements of an absent key")                     \
    ROW(DECR_HITS, "decr_hits", KIND_TOTAL, "Decrements done")                                     \
    ROW(CAS_MISSES, "cas_misses", KIND_TOTAL, "Cas writes to an absent key")                       \
    ROW(CAS_HITS, "cas_hits", KIND_TOTAL, "Cas writes done")                                       \
    ROW(CAS_BADVAL, "cas_badval", KIND_TOTAL, "Cas writes with an outdated number")                \
    ROW(TOUCH_HITS, "touch_hits", KIND_TOTAL, "Touches that found the key")                        \
    ROW(TOUCH_MISSES, "touch_misses", KIND_TOTAL, "Touches that did not")                          \
    ROW(STORE_TOO_LARGE, "store_too_large", KIND_TOTAL, "Values refused as too large")             \
    ROW(STORE_NO_MEMORY, "store_no_memory", KIND_TOTAL, "Values refused for lack of memory")       \
    ROW(AUTH_CMDS, "auth_cmds", KIND_TOTAL, "Attempts to authenticate")                            \
    ROW(AUTH_ERRORS, "auth_errors", KIND_TOTAL, "Attempts that failed")                            \
    ROW(BYTES_READ, "bytes_read", KIND_TOTAL, "Bytes received")                                    \
    ROW(BYTES_WRITTEN, "bytes_written", KIND_TOTAL, "Bytes sent")                                  \
    ROW(LISTENERS_PAUSED, "listeners_paused", KIND_GAUGE, "Listeners that are out of descriptors") \
    ROW(LISTEN_DISABLED, "listen_disabled_num", KIND_TOTAL, "Times that a listener paused")        \
    ROW(LISTEN_DISABLED_US, "time_in_listen_disabled_us", KIND_TOTAL, "Microseconds of pause")     \
    ROW(WATCHERS, "log_watchers", KIND_GAUGE, "Connections that watch")                            \
    ROW(WATCHER_SENT, "log_watcher_sent", KIND_TOTAL, "Lines sent to watchers")                    \
    ROW(WATCHER_SKIPPED, "log_watcher_skipped", KIND_TOTAL, "Lines that slow watchers lost")       \
    ROW(IDLE_KICKS, "idle_kicks", KIND_TOTAL, "Connections closed by idle_timeout")                \
    ROW(STALL_KICKS, "stall_kicks", KIND_TOTAL, "Connections closed by stall_timeout")             \
    ROW(SSL_HANDSHAKE_ERRORS, "ssl_handshake_errors", KIND_TOTAL, "TLS handshakes that failed")    \
    ROW(SSL_NEW_SESSIONS, "ssl_new_sessions", KIND_TOTAL,                                          \
        "TLS handshakes that resumed no session")                                                  \
    ROW(BATCHED_READS, "batched_reads", KIND_TOTAL, "Reads that shared a call to io_uring")        \
    ROW(CONN_YIELDS, "conn_yields", KIND_TOTAL, "Times that a pipeline made way for others")       \
    ROW(MALLOC_FAILS, "malloc_fails", KIND_TOTAL, "Connections dropped as an allocation failed")

#define COUNTER_CONSTANT(constant, name, kind, help) COUNTER_##constant,
enum counter_id {
    COUNTER_TABLE(COUNTER_CONSTANT) COUNTER_COUNT
};
#undef COUNTER_CONSTANT

struct counter_description {
    const char *name;
    enum counter_kind kind;
    const char *help;
};

extern const struct counter_description counter_descriptions[COUNTER_COUNT];

/* One thread writes them and any may read, so adding needs no locked instruction. */
struct counters {
    struct key_sampler sampler; /* for that thread alone; here, to share a cache line */
    struct counter values[COUNTER_COUNT];
};

static inline void counters_add(struct counters *counters, enum counter_id counter, int64_t amount)
{
    counter_add(&counters->values[counter], (uint64_t)amount);
}

/* Counts an answered request as memcached would, whichever protocol and backend it went through. */
void counters_record(struct counters *counters, const struct request *request,
                     const struct result *result);
