#include "proxy-sim/model/solver/share_rule.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/*
 * The integral is exact with half as many nodes as lists. With many lists the polynomial is close
 * to exp(-holders x), and far fewer nodes leave an error as small as that of rounding.
 */
static size_t nodes_needed(size_t lists, double mean_holders)
{
    size_t exact = (lists + 1) / 2;
    size_t enough = 5 + (size_t)(3 * sqrt(mean_holders));
    return exact < enough ? exact : enough;
}

static size_t nodes_before(size_t count)
{
    return count * (count - 1) / 2;
}

bool share_init(struct share *share, enum share_rule rule, size_t lists)
{
    size_t most = nodes_needed(lists, (double)lists);
    *share = (struct share){rule, calloc(nodes_before(most + 1), sizeof *share->nodes)};
    for (size_t count = 1; share->nodes && count <= most; count++)
        quadrature_fill(share->nodes + nodes_before(count), count);
    return share->nodes != NULL;
}

void share_free(struct share *share)
{
    free(share->nodes);
    share->nodes = NULL;
}

/*
 * The mean of 1 / (1 + others) needs no sum over subsets of lists: it is the integral, over x from
 * 0 to 1, of the product of (1 - chance x) over the other lists.
 */
static void add_expected_shares(const struct quadrature_node *nodes, size_t node_count,
                                const double *restrict chances, size_t count,
                                double *restrict shares)
{
    for (const struct quadrature_node *node = nodes; node < nodes + node_count; node++) {
        double product = node->weight;
        for (size_t i = 0; i < count; i++)
            product *= 1 - chances[i] * node->x;
        for (size_t i = 0; i < count; i++)
            shares[i] += product / (1 - chances[i] * node->x);
    }
}

/* Sums from both ends, since subtracting a list's own chance from the total would lose small
 * chances to rounding. */
static void add_other_chances(const double *restrict chances, size_t count, double *restrict sums)
{
    double before = 0;
    double after = 0;
    for (size_t i = 0; i < count; i++) {
        sums[i] += before;
        before += chances[i];
        sums[count - 1 - i] += after;
        after += chances[count - 1 - i];
    }
}

void share_co_holders(const struct share *share, const double *restrict chances, size_t count,
                      double *restrict co_holders)
{
    memset(co_holders, 0, count * sizeof *co_holders);
    if (share->rule == SHARE_NONE || count == 1)
        return;
    if (share->rule != SHARE_EXPECTED) {
        add_other_chances(chances, count, co_holders);
        return;
    }
    double mean_holders = 0;
    for (size_t i = 0; i < count; i++)
        mean_holders += chances[i];
    size_t nodes = nodes_needed(count, mean_holders);
    add_expected_shares(share->nodes + nodes_before(nodes), nodes, chances, count, co_holders);
    for (size_t i = 0; i < count; i++)
        co_holders[i] = 1 / co_holders[i] - 1;
}
