#include "bench/load/options.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "base/name.h"
#include "base/units.h"
#include "bench/client/span_text.h"

#define COUNT_MAX 1e15
#define KEYS_IN_FLIGHT_MAX 1e8

enum {
    DEFAULT_REQUESTS = 10000
};

static bool parse_protocol(const char *text, void *member, struct error *error)
{
    static const char *const names[] = {"text", "meta", "binary", NULL};
    static const struct codec *const dialects[] = {&codec_text, &codec_meta, &codec_binary};
    static const char memtier_prefix[] = "memcache_";

    if (strncasecmp(text, memtier_prefix, strlen(memtier_prefix)) == 0)
        text += strlen(memtier_prefix);
    unsigned index;
    if (!name_choose(text, names, &index, error))
        return false;
    *(const struct codec **)member = dialects[index];
    return true;
}

static bool parse_requests(const char *text, void *member, struct error *error)
{
    uint64_t *requests = member;
    if (strcasecmp(text, "allkeys") == 0) {
        *requests = REQUESTS_ALL_KEYS;
        return true;
    }
    if (!units_parse_number(text, requests, error) || *requests == 0 ||
        *requests > (uint64_t)COUNT_MAX)
        return error_set(error, "'%s' is neither a number from 1 to 1e15 nor allkeys", text);
    return true;
}

static bool parse_ratio(const char *text, void *member, struct error *error)
{
    struct ratio *ratio = member;
    const char *colon = strchr(text, ':');
    if (!colon || !span_to_number(span_between(text, colon), &ratio->sets) ||
        !span_to_number(span_of_string(colon + 1), &ratio->gets) || ratio->sets > UINT32_MAX ||
        ratio->gets > UINT32_MAX || ratio->sets + ratio->gets == 0)
        return error_set(error, "'%s' is not a ratio of sets to gets, such as 1:10 or 0:1", text);
    return true;
}

static bool parse_patterns(const char *text, void *member, struct error *error)
{
    static const char letters[] = {[PATTERN_RANDOM] = 'R',
                                   [PATTERN_ZIPF] = 'Z',
                                   [PATTERN_SEQUENTIAL] = 'S',
                                   [PATTERN_PARALLEL] = 'P',
                                   '\0'};

    bool is_pair = strlen(text) == 3 && text[1] == ':';
    const char *sets = is_pair ? strchr(letters, toupper((unsigned char)text[0])) : NULL;
    const char *gets = is_pair ? strchr(letters, toupper((unsigned char)text[2])) : NULL;
    if (!sets || !gets)
        return error_set(error, "'%s' is not two of R, Z, S and P, such as S:R", text);
    *(struct patterns *)member =
        (struct patterns){(enum key_pattern)(sets - letters), (enum key_pattern)(gets - letters)};
    return true;
}

static bool parse_sizes(const char *text, void *member, struct error *error)
{
    return sizes_parse(text, member, error);
}

#define AT(member) offsetof(struct load_options, member)

/* clang-format off */
const struct flag load_flags[] = {
    {'s', "HOST", {"server", FIELD_TEXT, AT(server), .preset = "127.0.0.1",
        .help = "host, host:port or a socket's path"}},
    {'p', "PORT", {"port", FIELD_NUMBER, AT(port), .preset = "11211", .min = 1, .max = 65535,
        .help = "its port"}},
    {0, "N", {"port-count", FIELD_NUMBER, AT(port_count), .preset = "1", .min = 1, .max = 65535,
        .help = "deal the connections to N ports, from that one up"}},
    {'P', "NAME", {"protocol", FIELD_CUSTOM, AT(codec), .preset = "text", .parse = parse_protocol,
        .help = "text, meta or binary"}},
    {0, NULL, {"tls", FIELD_SWITCH, AT(tls),
        .help = "encrypt the connections"}},
    {0, "FILE", {"cacert", FIELD_TEXT, AT(tls_client_options.authorities),
        .help = "the authorities to trust (default the system's)"}},
    {0, "FILE", {"cert", FIELD_TEXT, AT(tls_client_options.certificate),
        .help = "this client's certificate"}},
    {0, "FILE", {"key", FIELD_TEXT, AT(tls_client_options.key),
        .help = "its key, unless that is in the same file"}},
    {0, "NAME", {"sni", FIELD_TEXT, AT(tls_client_options.server_name),
        .help = "the name that the server's certificate must have"}},
    {0, NULL, {"tls-skip-verify", FIELD_SWITCH, AT(tls_client_options.skips_verify),
        .help = "take any certificate from the server"}},
    {'t', "N", {"threads", FIELD_NUMBER, AT(threads), .preset = "4", .min = 1, .max = 1024,
        .help = "threads"}},
    {'c', "N", {"clients", FIELD_NUMBER, AT(clients), .preset = "50", .min = 1, .max = 100000,
        .help = "connections for each thread"}},
    {'n', "N", {"requests", FIELD_CUSTOM, AT(requests), .parse = parse_requests,
        .help = "requests for each connection, or allkeys (default 10000)"}},
    {0, "SECONDS", {"test-time", FIELD_REAL, AT(test_time), .min = 0.001, .max = 1e7,
        .help = "run for this long, in place of -n"}},
    {0, "N", {"pipeline", FIELD_NUMBER, AT(pipeline), .preset = "1", .min = 1, .max = 65536,
        .help = "requests under way on each connection"}},
    {0, "N", {"multi-key-get", FIELD_NUMBER, AT(multiget), .preset = "1", .min = 1, .max = 10000,
        .help = "keys in each get"}},
    {0, "N", {"rate-limiting", FIELD_REAL, AT(rate), .min = 0.001, .max = 1e9,
        .help = "requests a second for each connection"}},
    {0, "SETS:GETS", {"ratio", FIELD_CUSTOM, AT(ratio), .preset = "1:10", .parse = parse_ratio,
        .help = "the mix of requests"}},
    {'d', "SIZE", {"data-size", FIELD_CUSTOM, AT(sizes), .preset = "32", .parse = parse_sizes,
        .help = "value bytes: a size or a distribution"}},
    {0, "FILE", {"values", FIELD_TEXT, AT(values_path),
        .help = "take the values from this file's lines, in place of -d"}},
    {0, "TEXT", {"key-prefix", FIELD_TEXT, AT(key_prefix), .preset = "key-",
        .help = "what comes before a key's number"}},
    {0, "N", {"key-size", FIELD_NUMBER, AT(key_size), .min = 1, .max = CODEC_KEY_MAX,
        .help = "pad every key with zeros to this many bytes"}},
    {0, "N", {"key-minimum", FIELD_NUMBER, AT(key_minimum), .preset = "1", .max = COUNT_MAX,
        .help = "the first key's number"}},
    {0, "N", {"key-maximum", FIELD_NUMBER, AT(key_maximum), .preset = "10000000", .max = COUNT_MAX,
        .help = "the last key's number"}},
    {0, "SETS:GETS", {"key-pattern", FIELD_CUSTOM, AT(patterns), .preset = "R:R",
        .parse = parse_patterns, .help = "Random, Zipf, Sequential or Parallel"}},
    {0, "X", {"key-zipf-exp", FIELD_REAL, AT(zipf_exponent), .preset = "1", .max = 100,
        .help = "the exponent of pattern Z"}},
    {0, "N", {"seed", FIELD_NUMBER, AT(seed), .preset = "1",
        .help = "the same seed draws the same keys"}},
    {0, "DURATION", {"timeout", FIELD_DURATION, AT(timeout_ns), .preset = "10s", .min = 1e6,
        .max = 1e15, .help = "give up on a silent server"}},
    {0, NULL, {"json", FIELD_SWITCH, AT(json),
        .help = "print JSON in place of the table"}},
    {0, "FILE", {"json-out-file", FIELD_TEXT, AT(json_path),
        .help = "also write the JSON to a file"}},
    {0},
};
/* clang-format on */

static bool check_keys(const struct load_options *options, struct error *error)
{
    if (options->key_minimum > options->key_maximum)
        return error_set(error, "--key-minimum must not be above --key-maximum");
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
    const struct tls_client_options *tls = &options->tls_client_options;
    const bool is_used = options->tls || options->address.is_tls;
    if (!tls_client_check(tls, is_used, "--tls", error))
        return false;
    if (!is_used)
        return true;
    options->tls_client = tls_client_create(tls, error);
    return options->tls_client != NULL;
}

bool load_options_finish(struct load_options *options, struct error *error)
{
    if (options->requests && options->test_time > 0)
        return error_set(error, "give either --requests or --test-time, not both");
    if (!options->requests && options->test_time == 0)
        options->requests = DEFAULT_REQUESTS;
    if ((double)(load_options_connections(options) * options->pipeline * options->multiget) >
        KEYS_IN_FLIGHT_MAX)
        return error_set(error, "threads x clients x pipeline x multi-key-get must be under 1e8");
    if (!address_parse(options->server, (int)options->port, &options->address, error))
        return error_prefix(error, "--server");
    if (options->port_count > 1 &&
        (options->address.is_path || options->address.port + options->port_count - 1 > UINT16_MAX))
        return error_set(error, "--port-count needs TCP ports, and the last at most 65535");
    if (options->values_path && !value_file_read(&options->values, options->values_path, error))
        return error_prefix(error, "--values");
    options->key_prefix_length = (uint32_t)strlen(options->key_prefix);
    return check_keys(options, error) && prepare_tls(options, error);
}

void load_options_free(struct load_options *options)
{
    tls_client_destroy(options->tls_client);
    value_file_free(&options->values);
    flags_free(load_flags, options);
}
