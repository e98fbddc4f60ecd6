/* memcached's flags for features that this server lacks. Keep rows with the same reason together,
 * so that the help prints it once. */
#include "memcached/options/table.h"

#define FLAG(flag_effect, short_form, long_form, value, reason)                     \
    {                                                                               \
        {long_form, .help = (reason)}, .letter = (short_form), .argument = (value), \
                                       .effect = (flag_effect)                      \
    }
#define OPTION(flag_effect, name, reason)                                      \
    {                                                                          \
        {name, .help = (reason)}, .is_extended = true, .effect = (flag_effect) \
    }
#define IGNORE(name, reason) OPTION(FLAG_IGNORED, name, reason)
#define REFUSE(name, reason) OPTION(FLAG_REFUSED, name, reason)

static const char slabs[] = "size classes are fixed, and memory moves between them unasked";
static const char hashing[] = "the index chooses its own hash and size";
static const char lists[] = "a tenant's policy decides what is evicted";
static const char crawler[] = "expired items are always reclaimed in the background";
static const char buffers[] = "connection_memory in [server] bounds the buffers";
static const char kernel[] = "pages, network queues and offloading are left to the kernel";
static const char limit[] = "a connection over the limit is always told so and closed";
static const char defaults[] = "there is only one set of defaults";
static const char extstore[] = "there is no extstore: items are kept in memory only";
static const char proxy[] = "there is no Lua proxy; see [replication] for a router";

const struct flag ignored_flags[] = {
    FLAG(FLAG_IGNORED, 'f', "slab-growth-factor", "FACTOR", slabs),
    FLAG(FLAG_IGNORED, 'n', "slab-min-size", "BYTES", slabs),
    IGNORE("slab_chunk_max", slabs),
    IGNORE("slab_sizes", slabs),
    IGNORE("slab_reassign", slabs),
    IGNORE("slab_automove", slabs),
    IGNORE("slab_automove_ratio", slabs),
    IGNORE("slab_automove_window", slabs),
    IGNORE("slab_automove_freeratio", slabs),
    IGNORE("no_chunked_items", slabs),
    IGNORE("hashpower", hashing),
    IGNORE("hash_algorithm", hashing),
    IGNORE("no_hashexpand", hashing),
    IGNORE("lru_maintainer", lists),
    IGNORE("hot_lru_pct", lists),
    IGNORE("warm_lru_pct", lists),
    IGNORE("hot_max_factor", lists),
    IGNORE("warm_max_factor", lists),
    IGNORE("temporary_ttl", lists),
    IGNORE("tail_repair_time", lists),
    IGNORE("lru_crawler", crawler),
    IGNORE("lru_crawler_sleep", crawler),
    IGNORE("lru_crawler_tocrawl", crawler),
    IGNORE("read_buf_mem_limit", buffers),
    IGNORE("resp_obj_mem_limit", buffers),
    IGNORE("watcher_logbuf_size", buffers),
    IGNORE("worker_logbuf_size", buffers),
    IGNORE("ssl_wbuf_size", buffers),
    FLAG(FLAG_IGNORED, 'L', "enable-largepages", NULL, kernel),
    FLAG(FLAG_IGNORED, 'N', "napi_ids", "COUNT", kernel),
    IGNORE("ssl_kernel_tls", kernel),
    IGNORE("maxconns_fast", limit),
    IGNORE("modern", defaults),
    IGNORE("inline_ascii_resp", defaults),
    IGNORE("no_drop_privileges", defaults),
    {.field = {0}},
};

const struct flag refused_flags[] = {
    REFUSE("ext_path", extstore),
    REFUSE("ext_page_size", extstore),
    REFUSE("ext_wbuf_size", extstore),
    REFUSE("ext_threads", extstore),
    REFUSE("ext_io_depth", extstore),
    REFUSE("ext_item_size", extstore),
    REFUSE("ext_item_age", extstore),
    REFUSE("ext_low_ttl", extstore),
    REFUSE("ext_drop_unread", extstore),
    REFUSE("ext_recache_rate", extstore),
    REFUSE("ext_compact_under", extstore),
    REFUSE("ext_drop_under", extstore),
    REFUSE("ext_max_frag", extstore),
    REFUSE("ext_max_sleep", extstore),
    REFUSE("proxy_config", proxy),
    REFUSE("proxy_arg", proxy),
    REFUSE("proxy_uring", proxy),
    REFUSE("proxy_memprofile", proxy),
    REFUSE("sock_cookie_id", "sockets are not marked, so a firewall rule would not match"),
    REFUSE("drop_privileges", "system calls are not filtered here; the systemd unit does that"),
    {.field = {0}},
};
