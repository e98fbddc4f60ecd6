#include "patches/scenario/sizes.h"

#include <ctype.h>
#include <math.h>

#include "base/name.h"
#include "base/parse/words.h"
#include "base/units.h"

static const uint64_t SIZE_LIMIT = GIB;
static const uint32_t PARETO_DEFAULT_MOST = 512 * KIB;

static bool parse_bytes(const char *text, uint32_t *size, struct error *error)
{
    uint64_t bytes = 0;
    if (!units_parse_size(text, &bytes, error))
        return false;
    if (bytes > SIZE_LIMIT)
        return error_set(error, "%s is more than %s", text, units_size(SIZE_LIMIT).text);
    *size = (uint32_t)bytes;
    return true;
}

static bool parse_range(const struct words *words, struct sizes *sizes, struct error *error)
{
    if (words->count != 3)
        return error_set(error, "write the least and the greatest size, as in \"%s 20 4K\"",
                         words->word[0]);
    if (!parse_bytes(words->word[1], &sizes->least, error) ||
        !parse_bytes(words->word[2], &sizes->most, error))
        return false;
    if (sizes->law == SIZE_LOG_UNIFORM && sizes->least == 0)
        return error_set(error, "log-uniform sizes start at 1 or more, not at 0");
    return true;
}

static bool parse_pareto(const struct words *words, struct sizes *sizes, struct error *error)
{
    if (words->count != 4 && words->count != 5)
        return error_set(error, "write location, scale, shape and, if wanted, the greatest size, "
                                "as in \"pareto 1 50 0.1\"");
    uint32_t scale = 0;
    /* Try a real number first: a fitted scale has decimals, which a size would lose. */
    if (!units_parse_real(words->word[2], &sizes->scale, error)) {
        if (!parse_bytes(words->word[2], &scale, error))
            return false;
        sizes->scale = scale;
    }
    if (sizes->scale == 0)
        return error_set(error, "the scale must be above 0");
    sizes->most = PARETO_DEFAULT_MOST;
    return parse_bytes(words->word[1], &sizes->least, error) &&
           units_parse_real(words->word[3], &sizes->shape, error) &&
           (words->count == 4 || parse_bytes(words->word[4], &sizes->most, error));
}

static bool parse_distribution(const char *text, struct sizes *sizes, struct error *error)
{
    static const char *const names[] = {"uniform", "log-uniform", "pareto", NULL};
    static const enum size_law laws[] = {SIZE_UNIFORM, SIZE_LOG_UNIFORM, SIZE_PARETO};
    struct words words;
    unsigned chosen = 0;
    if (!words_split(text, WORDS_SPACES, WORDS_MAX, &words, error) ||
        !name_choose(words.word[0], names, &chosen, error))
        return false;
    sizes->law = laws[chosen];
    if (!(sizes->law == SIZE_PARETO ? parse_pareto : parse_range)(&words, sizes, error))
        return false;
    if (sizes->least > sizes->most)
        return error_set(error, "the least size, %s, is above the greatest, %s",
                         units_size(sizes->least).text, units_size(sizes->most).text);
    return true;
}

bool sizes_parse(const char *text, struct sizes *sizes, struct error *error)
{
    *sizes = (struct sizes){.law = SIZE_FIXED, .order = sizes->order};
    if (isalpha((unsigned char)text[0]))
        return parse_distribution(text, sizes, error);
    if (!parse_bytes(text, &sizes->least, error))
        return false;
    sizes->most = sizes->least;
    return true;
}

bool sizes_equal(const struct sizes *a, const struct sizes *b)
{
    return a->law == b->law && a->order == b->order && a->least == b->least && a->most == b->most &&
           a->scale == b->scale && a->shape == b->shape;
}

static double pareto_excess(const struct sizes *sizes, double fraction)
{
    double exponential = -log(1 - fraction);
    if (sizes->shape == 0)
        return sizes->scale * exponential;
    return sizes->scale * expm1(sizes->shape * exponential) / sizes->shape;
}

uint32_t sizes_quantile(const struct sizes *sizes, double fraction)
{
    double least = sizes->least;
    double end = (double)sizes->most + 1;
    double size = least;
    switch (sizes->law) {
    case SIZE_FIXED:
        break;
    case SIZE_UNIFORM:
        size = least + fraction * (end - least);
        break;
    case SIZE_LOG_UNIFORM:
        size = least * pow(end / least, fraction);
        break;
    case SIZE_PARETO:
        size = least + pareto_excess(sizes, fraction) + 0.5;
        break;
    }
    return size < end ? (uint32_t)size : sizes->most;
}
