/* The parts of `mcdos-ctl top`'s screen, drawn from a snapshot. */
#pragma once

#include "bench/ctl/screen.h"
#include "bench/ctl/snapshot.h"

enum {
    PANEL_ROWS = 12,
    /* The tenants may be sorted by their names, which is order 0, or by any of the figures. */
    ORDER_BY_READS = 1,
    ORDERS = 11,
};

/* The snapshot's tenants in that order, as an array. The caller owes json_decref. */
json_t *top_sort(const json_t *snapshot, unsigned order);
const char *top_order_name(unsigned order);

/* One line. */
void top_draw_title(struct screen *screen, const json_t *snapshot);
/* A heading, and a line for each of `count` tenants from `first` on. One may be `selected`. */
void top_draw_tenants(struct screen *screen, const json_t *snapshot, const json_t *tenants,
                      size_t first, size_t count, size_t selected);
/* Nothing, or two lines and one for each replica. */
void top_draw_replicas(struct screen *screen, const json_t *snapshot);
/* A tenant's keys and curve, as far as they are in the snapshot, in at most PANEL_ROWS lines. */
void top_draw_panel(struct screen *screen, const json_t *snapshot, const json_t *tenant);
