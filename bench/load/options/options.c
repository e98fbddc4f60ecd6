#include "bench/load/options/options.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/random.h"
#include "bench/allocate.h"
#include "bench/load/options/import.h"

#define KEYS_IN_FLIGHT_MAX 1e8

enum {
    DEFAULT_REQUESTS = 10000
};

bool load_options_is_given(const struct load_options *options, const char *flag)
{
    for (size_t row = 0; load_flags[row].field.key; row++) {
        if (strcmp(load_flags[row].field.key, flag) == 0)
            return options->given[row] != NULL;
    }
    return false;
}

/* Refuses more than one of `flags`, which NULL ends. */
static bool check_at_most_one(const struct load_options *options, const char *const *flags,
                              struct error *error)
{
    for (const char *first = NULL; *flags; flags++) {
        if (!load_options_is_given(options, *flags))
            continue;
        if (first)
            return error_set(error, "give either --%s or --%s, not both", first, *flags);
        first = *flags;
    }
    return true;
}

static bool check_combinations(const struct load_options *options, struct error *error)
{
    static const char *const exclusive[][6] = {
        {"requests", "test-time"},
        {"ipv4", "ipv6"},
        {"server", "unix-socket"},
        {"host", "unix-socket"},
        {"seed", "randomize"},
        {"data-size", "data-size-range", "data-size-list", "data-import"},
        {"values", "data-size-range", "data-size-list", "data-import"},
        {"data-verify", "test-time"},
        {"verify-only", "test-time"},
    };
    static const char *const needs[][2] = {
        {"clients-start", "clients-step"},  {"clients-step", "step-duration"},
        {"step-duration", "clients-start"}, {"clients-start", "test-time"},
        {"no-expiry", "data-import"},
    };

    for (size_t i = 0; i < sizeof exclusive / sizeof *exclusive; i++) {
        if (!check_at_most_one(options, exclusive[i], error))
            return false;
    }
    for (size_t i = 0; i < sizeof needs / sizeof *needs; i++) {
        if (load_options_is_given(options, needs[i][0]) &&
            !load_options_is_given(options, needs[i][1]))
            return error_set(error, "--%s needs --%s", needs[i][0], needs[i][1]);
    }
    if (options->clients_start >= options->clients)
        return error_set(error, "--clients-start must be below --clients");
    if (options->jitter_min_us > options->jitter_max_us)
        return error_set(error, "the min-jitter must not be above the max-jitter");
    if (options->size_range.most > CODEC_VALUE_MAX ||
        (load_options_is_given(options, "data-size-range") && options->size_range.most == 0))
        return error_set(error, "--data-size-range must end between 1 and 1G");
    if ((double)(load_options_connections(options) * options->pipeline * options->multiget) >
        KEYS_IN_FLIGHT_MAX)
        return error_set(error, "threads x clients x pipeline x multi-key-get must be under 1e8");
    return true;
}

static bool check_keys(const struct load_options *options, struct error *error)
{
    if (options->key_minimum > options->key_maximum)
        return error_set(error, "--key-minimum must not be above --key-maximum");
    if (options->key_median != 0 && (options->key_median < (double)options->key_minimum ||
                                     options->key_median > (double)options->key_maximum))
        return error_set(error, "--key-median must be between --key-minimum and --key-maximum");
    for (const char *at = options->key_prefix; *at; at++) {
        if (*at == ' ' || iscntrl((unsigned char)*at))
            return error_set(error, "--key-prefix must not hold a space or a control character");
    }
    int longest = snprintf(NULL, 0, "%s%" PRIu64, options->key_prefix, options->key_maximum);
    if (longest > CODEC_KEY_MAX)
        return error_set(error, "--key-prefix makes keys of %d bytes, and the most is %d", longest,
                         CODEC_KEY_MAX);
    if (options->key_size && options->key_size < (uint64_t)longest)
        return error_set(error, "--key-size must be at least %d, to hold the key %s%" PRIu64,
                         longest, options->key_prefix, options->key_maximum);
    return true;
}

static bool prepare_tls(struct load_options *options, struct error *error)
{
    struct tls_client_options *tls = &options->tls_client_options;
    /* memtier takes both, and then verifies nothing. */
    if (options->dialect != DIALECT_OURS && tls->skips_verify) {
        free(tls->authorities);
        tls->authorities = NULL;
    }
    const bool is_used = options->tls || options->address.is_tls;
    if (!tls_client_check(tls, is_used, "--tls", error))
        return false;
    if (!is_used)
        return true;
    options->tls_client = tls_client_create(tls, error);
    return options->tls_client != NULL;
}

static bool prepare_address(struct load_options *options, struct error *error)
{
    struct address *address = &options->address;
    if (options->socket_path) {
        address->is_path = true;
        snprintf(address->name, sizeof address->name, "%s", options->socket_path);
    } else if (!address_parse(options->server, (int)options->port, address, error)) {
        return error_prefix(error, "--server");
    }
    if (options->port_count > 1 &&
        (address->is_path || address->port + options->port_count - 1 > UINT16_MAX))
        return error_set(error, "--port-count needs TCP ports, and the last at most 65535");
    return true;
}

static void prepare_plain_value(struct load_options *options)
{
    uint64_t longest =
        options->size_range.most > 0 ? options->size_range.most : options->sizes.most;
    for (size_t i = 0; i < options->size_list.count; i++) {
        if (options->size_list.sizes[i] > longest)
            longest = options->size_list.sizes[i];
    }
    options->plain_value = memset(allocate(longest + 1, 1), PLAIN_VALUE_BYTE, longest);
}

static bool prepare_values(struct load_options *options, struct error *error)
{
    if (!options->random_data)
        prepare_plain_value(options);
    if (options->values_path && !value_file_read(&options->values, options->values_path, error))
        return error_prefix(error, "--values");
    if (!options->import_path)
        return true;
    if (!import_read(&options->values, options->import_path, error))
        return error_prefix(error, "--data-import");
    if (options->generates_keys)
        return true;
    for (const char *const *flag =
             FIELD_CHOICES("key-prefix", "key-size", "key-minimum", "key-maximum");
         *flag; flag++) {
        if (load_options_is_given(options, *flag))
            return error_set(error, "with --data-import, --%s needs --generate-keys", *flag);
    }
    options->has_file_keys = true;
    options->key_minimum = 0;
    options->key_maximum = options->values.count - 1;
    if (options->patterns.sets != PATTERN_PARALLEL)
        options->patterns.sets = PATTERN_SEQUENTIAL;
    return true;
}

bool load_options_finish(struct load_options *options, struct error *error)
{
    if (!check_combinations(options, error))
        return false;
    if (!options->requests && options->test_time == 0)
        options->requests = DEFAULT_REQUESTS;
    /* From here on the ratio counts keys, as it does on memtier's lines. Ours count requests. */
    if (options->dialect == DIALECT_OURS)
        options->ratio.gets *= options->multiget;
    if (options->randomizes)
        options->seed = random_secret();
    if (options->debug)
        log_set_verbosity(LOG_VERBOSE);
    options->key_prefix_length = (uint32_t)strlen(options->key_prefix);
    return prepare_address(options, error) && prepare_values(options, error) &&
           check_keys(options, error) && prepare_tls(options, error);
}

/* Whether DIALECT_MEMTIER_REQUESTS would change which keys are asked for. */
static bool differs_from_memtier(const struct load_options *options)
{
    const struct patterns patterns = options->patterns;
    const bool draws_keys =
        patterns.sets < PATTERN_SEQUENTIAL || patterns.gets < PATTERN_SEQUENTIAL;
    return (draws_keys && load_options_connections(options) > 1) ||
           (load_options_has_zipf(options) && options->key_minimum != 1) ||
           (options->requests == REQUESTS_ALL_KEYS && options->ratio.gets > 0 &&
            (options->ratio.sets > 0 || options->multiget > 1));
}

void load_options_warn(const struct load_options *options)
{
    if (options->ratio.gets > 0 && options->ratio.gets < options->multiget)
        log_line(LOG_ALWAYS,
                 "warning: --ratio counts keys, so a get has %" PRIu64
                 " of them; for full gets use --ratio %" PRIu64 ":%" PRIu64,
                 options->ratio.gets, options->ratio.sets, options->ratio.gets * options->multiget);
    if (options->dialect == DIALECT_MEMTIER_RATIO && differs_from_memtier(options))
        log_line(LOG_ALWAYS, "note: memtier_benchmark would choose other keys for this line; "
                             "`mcdos-bench memtier` runs it as that does");
}

void load_options_free(struct load_options *options)
{
    tls_client_destroy(options->tls_client);
    value_file_free(&options->values);
    free(options->plain_value);
    flags_free(load_flags, options);
}
