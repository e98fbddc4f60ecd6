/* Least squares on log-log axes. Ranks are sampled at even steps of their logarithm, or else the
 * many ranks of the tail would dominate the fit. Objects read only a few times are left out, since
 * their order is mostly chance. */
#include "proxy-sim/trace/zipf_fit.h"

#include <math.h>
#include <stdlib.h>

enum {
    READS_MIN = 10,
    RANKS_MIN = 10,
    RANK_STEP = 8, /* each rank taken is an eighth past the last */
};

static int most_first(const void *one, const void *other)
{
    const uint32_t a = *(const uint32_t *)one;
    const uint32_t b = *(const uint32_t *)other;
    return (a < b) - (a > b);
}

static size_t gather(const struct object_table *table, uint32_t least, uint32_t *reads)
{
    size_t count = 0;
    for (size_t i = 0; i < table->size; i++)
        if (table->slots[i].reads >= least)
            reads[count++] = table->slots[i].reads;
    return count;
}

static void fit_line(struct zipf_fit *fit, const uint32_t *reads)
{
    double points = 0, mean_x = 0, mean_y = 0, xx = 0, xy = 0, yy = 0;
    for (size_t rank = 1; rank <= fit->ranks; rank += 1 + rank / RANK_STEP) {
        const double dx = log((double)rank) - mean_x;
        const double dy = log(reads[rank - 1]) - mean_y;
        points++;
        mean_x += dx / points;
        mean_y += dy / points;
        xx += dx * dx * (points - 1) / points;
        xy += dx * dy * (points - 1) / points;
        yy += dy * dy * (points - 1) / points;
    }
    fit->exponent = xx > 0 ? fabs(xy / xx) : NAN;
    fit->r_squared = yy > 0 ? xy * xy / (xx * yy) : NAN;
}

bool zipf_fit(struct zipf_fit *fit, const struct object_table *table)
{
    uint32_t *reads = calloc(table->count + 1, sizeof *reads);
    if (!reads)
        return false;
    fit->ranks = gather(table, READS_MIN, reads);
    if (fit->ranks < RANKS_MIN)
        fit->ranks = gather(table, 1, reads);
    qsort(reads, fit->ranks, sizeof *reads, most_first);
    fit_line(fit, reads);
    free(reads);
    return true;
}
