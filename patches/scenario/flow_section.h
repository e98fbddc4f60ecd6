/* One [flow] section as written: checked in itself, not yet against the rest of the file. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "base/parse/ini.h"
#include "patches/scenario/scenario.h"

/* One rate for all phases, or one for each phase. */
struct flow_rates {
    double rates[FLOW_PHASES_MAX];
    size_t count;
};

struct flow_catalogs {
    char names[FLOW_SOURCES_MAX][CATALOG_NAME_MAX + 1];
    double shares[FLOW_SOURCES_MAX];
    size_t count; /* 0: left out */
};

enum flow_pattern {
    PATTERN_RANDOM,
    PATTERN_LOOP,
    PATTERN_SCAN,
};

struct flow_section {
    char *tenant; /* NULL: left out */
    struct flow_rates rate;
    enum flow_pattern pattern;
    double zipf, log_zipf, weibull;
    uint64_t objects;
    uint64_t shift;
    struct sizes sizes;
    struct flow_catalogs catalog;
    struct popularity popularity; /* made of the pattern, the exponent and the objects */
};

/* Call flow_section_free, after a failure too. */
bool flow_section_read(struct flow_section *flow, const struct ini_section *section,
                       struct error *error);
void flow_section_free(struct flow_section *flow);
