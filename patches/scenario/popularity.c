#include "patches/scenario/popularity.h"

#include <assert.h>
#include <math.h>

enum {
    SPAN_FINENESS = 128, /* a span's width is its first rank divided by this */
};

/* As in Experiment 1 of the pooling paper (Tan et al.); log(1) would give rank 1 no requests. */
static const double LOG_ZIPF_FIRST_CHANCE = 0.1;

/* A rank's weight before scaling. The largest is near 1 whatever the exponent, so the sum never
 * underflows. */
static double weight_at(const struct popularity *popularity, double rank)
{
    switch (popularity->law) {
    case POPULARITY_ZIPF:
        return pow(rank, -popularity->exponent);
    case POPULARITY_LOG_ZIPF:
        return log(rank) * pow(rank / 2, -popularity->exponent);
    case POPULARITY_WEIBULL:
        return exp(-pow(rank, popularity->exponent));
    case POPULARITY_LOOP:
    case POPULARITY_SCAN:
        break;
    }
    return 1;
}

/* The sum of the weights from `first` to `last`, estimated from two points that are placed so that
 * the sum would be exact for any cubic. */
static double span_weight(const struct popularity *popularity, uint64_t first, uint64_t last)
{
    if (first == last)
        return weight_at(popularity, (double)first);
    double width = (double)(last - first + 1);
    double middle = ((double)first + (double)last) / 2;
    double spread = sqrt((width * width - 1) / 12);
    return width / 2 *
           (weight_at(popularity, middle - spread) + weight_at(popularity, middle + spread));
}

static double weight_from(const struct popularity *popularity, uint64_t first)
{
    double sum = 0;
    while (first <= popularity->objects) {
        uint64_t last = popularity_span_end(first);
        if (last > popularity->objects)
            last = popularity->objects;
        sum += span_weight(popularity, first, last);
        first = last + 1;
    }
    return sum;
}

struct popularity popularity_make(enum popularity_law law, double exponent, uint64_t objects)
{
    struct popularity popularity = {.law = law, .exponent = exponent, .objects = objects};
    if (law == POPULARITY_LOG_ZIPF && objects > 1)
        popularity.scale = (1 - LOG_ZIPF_FIRST_CHANCE) / weight_from(&popularity, 2);
    else if (law != POPULARITY_LOG_ZIPF && objects > 0)
        popularity.scale = 1 / weight_from(&popularity, 1);
    return popularity;
}

bool popularity_equal(const struct popularity *a, const struct popularity *b)
{
    return a->law == b->law && a->exponent == b->exponent && a->objects == b->objects;
}

bool popularity_is_independent(const struct popularity *popularity)
{
    return popularity->law != POPULARITY_LOOP && popularity->law != POPULARITY_SCAN;
}

double popularity_chance(const struct popularity *popularity, uint64_t rank)
{
    return rank > popularity->objects ? 0 : popularity_span_chance(popularity, rank, rank);
}

uint64_t popularity_span_end(uint64_t first)
{
    uint64_t width = first / SPAN_FINENESS;
    return width > 1 ? first + width - 1 : first;
}

double popularity_span_chance(const struct popularity *popularity, uint64_t first, uint64_t last)
{
    assert(first >= 1 && first <= last && last <= popularity->objects);
    if (popularity->law == POPULARITY_LOG_ZIPF && first == 1)
        return popularity->objects > 1 ? LOG_ZIPF_FIRST_CHANCE : 1;
    return popularity->scale * span_weight(popularity, first, last);
}
