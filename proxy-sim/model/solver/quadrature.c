#include "proxy-sim/model/solver/quadrature.h"

#include <math.h>

enum {
    NEWTON_STEPS = 6, /* each doubles the digits of a first guess that has two */
};

struct legendre {
    double value, slope;
};

static struct legendre legendre_at(size_t degree, double x)
{
    double before = 0;
    double value = 1;
    for (size_t k = 1; k <= degree; k++) {
        double next = ((double)(2 * k - 1) * x * value - (double)(k - 1) * before) / (double)k;
        before = value;
        value = next;
    }
    return (struct legendre){value, (double)degree * (x * value - before) / (x * x - 1)};
}

void quadrature_fill(struct quadrature_node *nodes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        double root = cos(M_PI * ((double)i + 0.75) / ((double)count + 0.5));
        for (int step = 0; step < NEWTON_STEPS; step++) {
            struct legendre at = legendre_at(count, root);
            root -= at.value / at.slope;
        }
        double slope = legendre_at(count, root).slope;
        nodes[i] =
            (struct quadrature_node){(1 - root) / 2, 1 / ((1 - root * root) * slope * slope)};
    }
}
