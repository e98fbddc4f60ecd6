/* Scenarios from the text of a file called "f", and a check for real numbers. */
#pragma once

#include <math.h>

#include "patches/scenario/scenario.h"
#include "tests/unit/checks.h"

#define check_near(value, expected, slack) check_near_at(value, expected, slack, __LINE__)

static inline void check_near_at(double value, double expected, double slack, int line)
{
    if (!(fabs(value - expected) <= slack))
        fail_msg("line %d: %.12g is not within %g of %.12g", line, value, slack, expected);
}

static inline bool read_scenario(struct scenario *scenario, const char *text, struct error *error)
{
    struct ini file;
    check_accepted(ini_parse(&file, "f", text, error), error);
    bool read = scenario_read(scenario, &file, error);
    ini_free(&file);
    return read;
}

static inline struct scenario scenario_of(const char *text)
{
    struct scenario scenario;
    struct error error;
    check_accepted(read_scenario(&scenario, text, &error), &error);
    return scenario;
}
