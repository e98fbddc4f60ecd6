/* Gauss-Legendre quadrature over [0, 1]: n nodes integrate any polynomial of degree 2n - 1. */
#pragma once

#include <stddef.h>

struct quadrature_node {
    double x, weight;
};

void quadrature_fill(struct quadrature_node *nodes, size_t count);
