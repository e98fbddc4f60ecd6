/* A router's links in a replay: what it counted for each, for people and for programs. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "bench/run/dialog.h"
#include "patches/replication/replication.h"

enum link_figure {
    FIGURE_READS,
    FIGURE_HITS,
    FIGURE_WRITES,
    FIGURE_REPAIRS,
    FIGURE_OUTDATED,
    FIGURE_LOSSES,
    FIGURE_SKIPS,
    FIGURE_TIMEOUTS,
    LINK_FIGURES,
};

/* In the order of the file's replicas. */
struct links {
    uint64_t figures[REPLICAS_MAX][LINK_FIGURES];
};

/* From `stats replicas`. Fails unless the server is a router with all of these replicas. */
bool links_read(struct links *links, const struct replication *replication, struct dialog *dialog,
                struct error *error);
void links_subtract(struct links *links, const struct links *earlier);

void links_print(const struct links *links, const struct replication *replication, FILE *out);
json_t *links_json(const struct links *links, const struct replication *replication);
/* Logs the real failures, which the model knows nothing of. */
void links_warn(const struct links *links, const struct replication *replication);
