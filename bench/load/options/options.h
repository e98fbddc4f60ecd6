/* The options of `mcdos-bench load`. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/address.h"
#include "base/parse/flags.h"
#include "bench/client/codec.h"
#include "bench/client/tls.h"
#include "bench/load/options/dialect.h"
#include "bench/load/options/flag_values.h"
#include "bench/load/options/values.h"
#include "patches/scenario/sizes.h"

enum {
    LOAD_FLAGS_MAX = 80,
    PLAIN_VALUE_BYTE = 'x',
};

/* load_flags says what each member means. */
struct load_options {
    char *server, *socket_path;
    uint64_t port, port_count;
    bool ipv4, ipv6;
    struct protocol protocol;
    char *credentials;
    bool tls;
    struct tls_client_options tls_client_options;

    uint64_t threads, clients, pipeline, multiget, runs;
    uint64_t requests; /* 0: until the time is up */
    double test_time, rate;
    struct ratio ratio;
    uint64_t clients_start, clients_step;
    double step_seconds;

    uint64_t reconnect_interval, reconnect_attempts;
    bool reconnects_on_error;
    double reconnect_backoff;
    uint64_t timeout_ns, connect_seconds, setup_seconds, jitter_min_us, jitter_max_us;

    struct sizes sizes;
    struct range size_range, expiry_range;
    struct size_list size_list;
    enum size_pattern size_pattern;
    bool random_data;
    char *values_path, *import_path;
    bool generates_keys, ignores_expiry, verifies, only_verifies;

    char *key_prefix;
    uint64_t key_size, key_minimum, key_maximum;
    struct patterns patterns;
    double zipf_exponent, key_deviation, key_median;
    uint64_t seed;
    bool distinct_seeds, randomizes;

    bool json, shows_config, hides_histogram, prints_all_runs, debug, version;
    char *out_path, *json_path, *client_stats_prefix, *histogram_prefix;
    struct percentiles percentiles;
    double miss_percent_max, busy_percent_max;

    const char *given[LOAD_FLAGS_MAX]; /* each flag's value on the command line, by its row */
    enum dialect dialect;

    /* From load_options_finish. */
    struct address address;
    uint32_t key_prefix_length;
    struct value_file values;
    char *plain_value;  /* unless `random_data`: the longest value, of PLAIN_VALUE_BYTE */
    bool has_file_keys; /* key N is that of the imported item N, from 0 */
    struct tls_client *tls_client; /* NULL: no TLS */
};

extern const struct flag load_flags[];

bool load_options_is_given(const struct load_options *options, const char *flag);
/* Checks the flags against each other, and fills in what follows from them. */
bool load_options_finish(struct load_options *options, struct error *error);
/* Says where the line may not do what its author expects. */
void load_options_warn(const struct load_options *options);
void load_options_free(struct load_options *options);

static inline uint64_t load_options_connections(const struct load_options *options)
{
    return options->threads * options->clients;
}

static inline bool load_options_has_zipf(const struct load_options *options)
{
    return options->patterns.sets == PATTERN_ZIPF || options->patterns.gets == PATTERN_ZIPF;
}

static inline uint64_t load_options_keys(const struct load_options *options)
{
    return options->key_maximum - options->key_minimum + 1;
}
