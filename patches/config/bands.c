#include "patches/config/bands.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SEPARATORS " \t,"
#define EXAMPLE "1K:30% 64K:50% max:20%"
/* Lets three rows of 33.3% pass for the whole. */
#define PERCENT_SLACK 0.15

static bool parse_row(char *word, struct band_row *row, struct error *error)
{
    char *colon = strchr(word, ':');
    if (colon == NULL)
        return error_set(error, "\"%s\" is neither auto nor size:share, as in %s",
                         excerpt(word).text, EXAMPLE);
    *colon = '\0';
    row->upper = UINT64_MAX;
    if ((strcasecmp(word, "max") != 0 && !units_parse_size(word, &row->upper, error)) ||
        !units_parse_percent(colon + 1, &row->share, error))
        return false;
    return row->share > 0 ||
           error_set(error, "the band up to %s holds nothing; give it more than 0%%",
                     excerpt(word).text);
}

static bool parse_rows(char *text, struct band_config *plan, struct error *error)
{
    char *rest;
    for (char *word = strtok_r(text, SEPARATORS, &rest); word != NULL;
         word = strtok_r(NULL, SEPARATORS, &rest)) {
        if (plan->count == BANDS_MAX)
            return error_set(error, "there are too many; the most is %d", BANDS_MAX);
        struct band_row *row = &plan->rows[plan->count++];
        if (!parse_row(word, row, error))
            return false;
        if (row > plan->rows && row->upper <= row[-1].upper)
            return error_set(error, "%s is out of order; sizes must rise, as in %s",
                             excerpt(word).text, EXAMPLE);
    }
    if (plan->count == 0 || plan->rows[plan->count - 1].upper != UINT64_MAX)
        return error_set(error, "the last size must be max, as in %s", EXAMPLE);
    return true;
}

static bool scale_shares(struct band_config *plan, struct error *error)
{
    double percent = 0;
    for (size_t i = 0; i < plan->count; i++)
        percent += plan->rows[i].share;
    if (fabs(percent - 100) > PERCENT_SLACK)
        return error_set(error, "the shares add up to %g%%; they must add up to 100%%", percent);
    for (size_t i = 0; i < plan->count; i++)
        plan->rows[i].share /= percent;
    return true;
}

bool bands_parse(const char *text, void *plan, struct error *error)
{
    if (strcasecmp(text, "auto") == 0)
        return true;
    char *copy = strdup(text);
    if (copy == NULL)
        return error_set(error, "out of memory");
    const bool parsed = parse_rows(copy, plan, error) && scale_shares(plan, error);
    free(copy);
    return parsed;
}

void bands_print(const struct band_config *plan, FILE *out)
{
    if (plan->count == 0)
        fputs("auto", out);
    for (size_t i = 0; i < plan->count; i++) {
        const struct band_row *row = &plan->rows[i];
        fprintf(out, "%s%s:%.4g%%", i > 0 ? " " : "",
                row->upper == UINT64_MAX ? "max" : units_size(row->upper).text, 100 * row->share);
    }
}

bool bands_are_same(const void *one_plan, const void *other_plan)
{
    const struct band_config *one = one_plan;
    const struct band_config *other = other_plan;
    bool same = one->count == other->count;
    for (size_t i = 0; same && i < one->count; i++)
        same = one->rows[i].upper == other->rows[i].upper &&
               one->rows[i].share == other->rows[i].share;
    return same;
}
