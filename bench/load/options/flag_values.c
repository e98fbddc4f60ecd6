#include "bench/load/options/flag_values.h"

#include <ctype.h>
#include <openssl/ssl.h>
#include <strings.h>

#include "base/name.h"
#include "base/units.h"
#include "bench/client/span_text.h"
#include "patches/scenario/sizes.h"

bool flag_parse_protocol(const char *text, void *member, struct error *error)
{
    static const char *const names[] = {"text", "meta", "binary", NULL};
    static const struct codec *const dialects[] = {&codec_text, &codec_meta, &codec_binary};
    static const char memtier_prefix[] = "memcache_";

    if (strcasecmp(text, "redis") == 0 || strncasecmp(text, "resp", strlen("resp")) == 0)
        return error_set(error, "%s is only for Redis; use memcache_text or memcache_binary", text);
    struct protocol *protocol = member;
    protocol->has_memtier_name = strncasecmp(text, memtier_prefix, strlen(memtier_prefix)) == 0;
    if (protocol->has_memtier_name)
        text += strlen(memtier_prefix);
    unsigned index;
    if (!name_choose(text, names, &index, error))
        return false;
    protocol->codec = dialects[index];
    return true;
}

bool flag_parse_requests(const char *text, void *member, struct error *error)
{
    uint64_t *requests = member;
    if (strcasecmp(text, "allkeys") == 0) {
        *requests = REQUESTS_ALL_KEYS;
        return true;
    }
    if (!units_parse_number(text, requests, error) || *requests == 0 ||
        *requests > (uint64_t)LOAD_COUNT_MAX)
        return error_set(error, "'%s' is neither a number from 1 to 1e15 nor allkeys", text);
    return true;
}

bool flag_parse_patterns(const char *text, void *member, struct error *error)
{
    static const char letters[] = {
        [PATTERN_RANDOM] = 'R',     [PATTERN_ZIPF] = 'Z',     [PATTERN_GAUSSIAN] = 'G',
        [PATTERN_SEQUENTIAL] = 'S', [PATTERN_PARALLEL] = 'P', '\0'};

    bool is_pair = strlen(text) == 3 && text[1] == ':';
    const char *sets = is_pair ? strchr(letters, toupper((unsigned char)text[0])) : NULL;
    const char *gets = is_pair ? strchr(letters, toupper((unsigned char)text[2])) : NULL;
    if (!sets || !gets)
        return error_set(error, "'%s' is not two of R, G, Z, S and P, such as S:R", text);
    *(struct patterns *)member =
        (struct patterns){(enum key_pattern)(sets - letters), (enum key_pattern)(gets - letters)};
    return true;
}

bool flag_parse_sizes(const char *text, void *member, struct error *error)
{
    return sizes_parse(text, member, error);
}

static bool parse_pair(const char *text, char separator, uint64_t *first, uint64_t *second)
{
    const char *middle = strchr(text, separator);
    return middle && span_to_number(span_between(text, middle), first) &&
           span_to_number(span_of_string(middle + 1), second) && *first <= UINT32_MAX &&
           *second <= UINT32_MAX;
}

bool flag_parse_ratio(const char *text, void *member, struct error *error)
{
    struct ratio *ratio = member;
    if (!parse_pair(text, ':', &ratio->sets, &ratio->gets) || ratio->sets + ratio->gets == 0)
        return error_set(error, "'%s' is not a ratio of sets to gets, such as 1:10 or 0:1", text);
    return true;
}

bool flag_parse_range(const char *text, void *member, struct error *error)
{
    uint64_t one, other;
    if (!parse_pair(text, '-', &one, &other))
        return error_set(error, "'%s' is not a range of two numbers, such as 10-500", text);
    *(struct range *)member = one < other ? (struct range){one, other} : (struct range){other, one};
    return true;
}

/* Calls `parse` on each part of a list with commas. */
static bool parse_list(const char *text, bool (*parse)(const char *, void *, struct error *),
                       void *member, struct error *error)
{
    do {
        char part[NAME_BYTES_MAX];
        const size_t length = strcspn(text, ",");
        if (length >= sizeof part)
            return error_set(error, "'%s' is too long", excerpt_of_bytes(text, length).text);
        snprintf(part, sizeof part, "%.*s", (int)length, text);
        if (!parse(part, member, error))
            return false;
        text += length + (text[length] == ',');
    } while (*text);
    return true;
}

static bool add_size(const char *text, void *member, struct error *error)
{
    struct size_list *list = member;
    uint64_t size, weight;
    if (!parse_pair(text, ':', &size, &weight) || size > CODEC_VALUE_MAX)
        return error_set(error, "'%s' is not a size of up to 1G and a weight, such as 100:3", text);
    if (list->count == SIZE_LIST_MAX)
        return error_set(error, "the most is %d sizes", SIZE_LIST_MAX);
    list->sizes[list->count] = (uint32_t)size;
    list->weights[list->count] = (uint32_t)weight;
    list->count += weight > 0;
    return true;
}

bool flag_parse_size_list(const char *text, void *member, struct error *error)
{
    struct size_list *list = member;
    list->count = 0;
    return parse_list(text, add_size, list, error) &&
           (list->count > 0 || error_set(error, "every weight is 0"));
}

static bool add_percentile(const char *text, void *member, struct error *error)
{
    struct percentiles *list = member;
    if (list->count == PERCENTILES_MAX)
        return error_set(error, "the most is %d percentiles", PERCENTILES_MAX);
    double *percent = &list->percents[list->count++];
    return (units_parse_real(text, percent, error) && *percent <= 100) ||
           error_set(error, "'%s' is not a number from 0 to 100", text);
}

bool flag_parse_percentiles(const char *text, void *member, struct error *error)
{
    ((struct percentiles *)member)->count = 0;
    return parse_list(text, add_percentile, member, error);
}

static bool allow_tls_version(const char *text, void *member, struct error *error)
{
    static const char *const names[] = {"TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3", NULL};
    static const uint64_t refusals[] = {SSL_OP_NO_TLSv1, SSL_OP_NO_TLSv1_1, SSL_OP_NO_TLSv1_2,
                                        SSL_OP_NO_TLSv1_3};

    unsigned index;
    if (!name_choose(text, names, &index, error))
        return false;
    *(uint64_t *)member &= ~refusals[index];
    return true;
}

bool flag_parse_tls_versions(const char *text, void *member, struct error *error)
{
    *(uint64_t *)member = SSL_OP_NO_SSL_MASK;
    return parse_list(text, allow_tls_version, member, error);
}
