#include "base/units.h"

#include <assert.h>
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"

struct unit {
    const char *name;
    uint64_t scale;
};

/* In both tables the first spelling of a scale is the one that is printed. */
static const struct unit size_units[] = {
    {"", 1},      {"B", 1},    {"K", KIB},   {"KB", KIB},  {"KiB", KIB},
    {"M", MIB},   {"MB", MIB}, {"MiB", MIB}, {"G", GIB},   {"GB", GIB},
    {"GiB", GIB}, {"T", TIB},  {"TB", TIB},  {"TiB", TIB}, {0},
};

static const struct unit duration_units[] = {
    {"ns", 1},
    {"us", NS_PER_US},
    {"\u00b5s", NS_PER_US},
    {"ms", NS_PER_MS},
    {"s", NS_PER_SECOND},
    {"min", 60 * NS_PER_SECOND},
    {"m", 60 * NS_PER_SECOND},
    {"h", 3600 * NS_PER_SECOND},
    {"d", 86400 * NS_PER_SECOND},
    {0},
};

/* A decimal number, kept exact as digits / divisor, and the text that follows it. */
struct decimal {
    __uint128_t digits;
    uint64_t divisor;
    bool overflows;
    const char *rest;
};

static bool is_digit(char letter)
{
    return isdigit((unsigned char)letter);
}

static bool scan_decimal(const char *text, struct decimal *decimal)
{
    *decimal = (struct decimal){.divisor = 1};
    const char *at = text;
    for (; is_digit(*at) || (*at == '_' && at > text && is_digit(at[1])); at++) {
        if (*at != '_' && !decimal->overflows)
            decimal->digits = decimal->digits * 10 + (unsigned)(*at - '0');
        decimal->overflows = decimal->digits > UINT64_MAX;
    }
    if (*at == '.' && is_digit(at[1])) {
        /* Decimals past the sixteenth are worth less than a byte or a nanosecond in any unit. */
        for (at++; is_digit(*at); at++) {
            if (decimal->divisor < UINT64_C(10000000000000000)) {
                decimal->digits = decimal->digits * 10 + (unsigned)(*at - '0');
                decimal->divisor *= 10;
            }
        }
    }
    decimal->rest = at;
    return at > text;
}

static bool scale_decimal(const struct decimal *decimal, uint64_t scale, const char *text,
                          uint64_t *result, struct error *error)
{
    assert(decimal->divisor > 0);
    const __uint128_t whole = decimal->digits / decimal->divisor * scale;
    const __uint128_t part = decimal->digits % decimal->divisor * scale / decimal->divisor;
    if (decimal->overflows || whole + part > UINT64_MAX)
        return error_set(error, "\"%s\" is too large", excerpt(text).text);
    *result = (uint64_t)(whole + part);
    return true;
}

static const struct unit *find_unit(const struct unit *units, const char *name)
{
    name += strspn(name, " \t");
    for (; units->name != NULL; units++)
        if (strcasecmp(units->name, name) == 0)
            return units;
    return NULL;
}

/* The scale that "", "e3" or "e+06" stands for, or 0. */
static uint64_t exponent_scale(const char *text)
{
    enum {
        EXPONENT_MAX = 19
    };
    if (*text == '\0')
        return 1;
    if (*text != 'e' && *text != 'E')
        return 0;
    struct decimal exponent;
    if (!scan_decimal(text + (text[1] == '+' ? 2 : 1), &exponent) || *exponent.rest != '\0' ||
        exponent.divisor != 1 || exponent.digits > EXPONENT_MAX)
        return 0;
    uint64_t scale = 1;
    for (unsigned power = 0; power < exponent.digits; power++)
        scale *= 10;
    return scale;
}

bool units_parse_number(const char *text, uint64_t *number, struct error *error)
{
    struct decimal decimal;
    const uint64_t scale = scan_decimal(text, &decimal) ? exponent_scale(decimal.rest) : 0;
    /* This refuses 1.000 too, which is a thousand in much of the world. */
    if (scale < decimal.divisor)
        return error_set(error, "\"%s\" is not a whole number, such as 4 or 20000",
                         excerpt(text).text);
    return scale_decimal(&decimal, scale, text, number, error);
}

/* The end of the number, or NULL. Unlike strtod it takes no sign, hex, infinity or NaN. */
static const char *scan_real(const char *text, double *real)
{
    if (!is_digit(*text) && *text != '.')
        return NULL;
    char *end;
    *real = strtod(text, &end);
    const bool is_decimal = end > text && end <= text + strspn(text, "0123456789.eE+-");
    return is_decimal && isfinite(*real) ? end : NULL;
}

bool units_parse_real(const char *text, double *real, struct error *error)
{
    const char *end = scan_real(text, real);
    if (end == NULL || *end != '\0')
        return error_set(error, "\"%s\" is not a number from 0 up, such as 2 or 0.75",
                         excerpt(text).text);
    return true;
}

bool units_parse_percent(const char *text, double *percent, struct error *error)
{
    const char *end = scan_real(text, percent);
    if (end == NULL || strcmp(end + strspn(end, " \t"), "%") != 0 || *percent > 100)
        return error_set(error, "\"%s\" is not a share from 0%% to 100%%, such as 12.5%%",
                         excerpt(text).text);
    return true;
}

bool units_parse_size(const char *text, uint64_t *bytes, struct error *error)
{
    struct decimal decimal;
    const struct unit *unit =
        scan_decimal(text, &decimal) ? find_unit(size_units, decimal.rest) : NULL;
    if (unit == NULL || (unit->scale == 1 && decimal.divisor > 1))
        return error_set(error, "\"%s\" is not a size, such as 4096, 64K, 256M or 1.5G",
                         excerpt(text).text);
    return scale_decimal(&decimal, unit->scale, text, bytes, error);
}

bool units_parse_duration(const char *text, uint64_t *ns, struct error *error)
{
    if (strcmp(text, "0") == 0) {
        *ns = 0;
        return true;
    }
    struct decimal decimal;
    const struct unit *unit =
        scan_decimal(text, &decimal) ? find_unit(duration_units, decimal.rest) : NULL;
    if (unit == NULL)
        return error_set(error, "\"%s\" is not a duration, such as 250us, 5ms, 2s, 10m, 1h or 7d",
                         excerpt(text).text);
    return scale_decimal(&decimal, unit->scale, text, ns, error);
}

bool units_parse_switch(const char *text, bool *on, struct error *error)
{
    static const struct unit words[] = {
        {"yes", 1}, {"on", 1}, {"true", 1}, {"no", 0}, {"off", 0}, {"false", 0}, {0},
    };
    const struct unit *word = find_unit(words, text);
    if (word == NULL)
        return error_set(error, "\"%s\" is neither yes nor no", excerpt(text).text);
    *on = word->scale == 1;
    return true;
}

static struct units_text format_in(const struct unit *units, uint64_t amount)
{
    const struct unit *unit = units;
    for (; units->name != NULL; units++)
        if (units->scale > unit->scale && units->scale <= amount)
            unit = units;

    struct units_text result;
    size_t length = (size_t)snprintf(result.text, sizeof result.text, "%.2f",
                                     (double)amount / (double)unit->scale);
    while (result.text[length - 1] == '0')
        length--;
    if (result.text[length - 1] == '.')
        length--;
    snprintf(result.text + length, sizeof result.text - length, "%s", unit->name);
    return result;
}

struct units_text units_size(uint64_t bytes)
{
    return format_in(size_units, bytes);
}

struct units_text units_duration(uint64_t ns)
{
    return format_in(duration_units, ns);
}
