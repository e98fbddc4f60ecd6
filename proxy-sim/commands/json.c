#include "proxy-sim/commands/json.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "config.h"

enum {
    DIGITS = 8,
};

json_t *json_with(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new(object, key, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *json_followed_by(json_t *array, json_t *value)
{
    if (json_array_append_new(array, value) == 0)
        return array;
    json_decref(array);
    return NULL;
}

json_t *json_of_real(double real)
{
    return isfinite(real) ? json_real(real) : json_null();
}

json_t *json_of_text(const char *text)
{
    return text ? json_string(text) : json_null();
}

json_t *json_of_count(uint64_t count)
{
    return json_integer((json_int_t)count);
}

static json_t *with_rank(json_t *object, uint64_t rank, json_t *value)
{
    char key[sizeof "18446744073709551615"];
    snprintf(key, sizeof key, "%" PRIu64, rank);
    return json_with(object, key, value);
}

json_t *json_of_ranks(const struct ranks *ranks, const double *values)
{
    json_t *object = json_object();
    for (size_t i = 0; i < ranks->count; i++)
        object = with_rank(object, ranks->ranks[i], json_of_real(values[i]));
    return object;
}

json_t *json_of_rank_counts(const struct ranks *ranks, const uint64_t *counts)
{
    json_t *object = json_object();
    for (size_t i = 0; i < ranks->count; i++)
        object = with_rank(object, ranks->ranks[i], json_of_count(counts[i]));
    return object;
}

json_t *json_of_origin(void)
{
    return json_with(json_object(), "version", json_string(PACKAGE_VERSION));
}

bool json_print(json_t *root, FILE *out, struct error *error)
{
    if (json_object_set_new(root, "origin", json_of_origin()) == 0 &&
        json_dumpf(root, out, JSON_INDENT(2) | JSON_REAL_PRECISION(DIGITS)) == 0 &&
        fputc('\n', out) != EOF)
        return true;
    return error_set(error, "cannot write the result: %s", strerror(errno));
}
