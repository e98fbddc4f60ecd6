/* Finds where a non-decreasing function of one variable crosses zero. */
#pragma once

struct root_search {
    double (*function)(double x, void *context);
    void *context;
    double low, high;
    double tolerance; /* a value this near to zero will do */
};

/* Searches outwards from `guess`. With no crossing in range, returns the end that comes nearest. */
double root_find(const struct root_search *search, double guess);
