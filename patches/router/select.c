#include "patches/router/select.h"

#include <stdlib.h>
#include <string.h>

enum {
    MISS_ROWS = 2048,
    ROW_MISSES = 8, /* the newest first */
};

struct recent_miss {
    uint64_t client_key;
    replica_set lost;
    uint32_t pick;
};

struct recent_miss *recent_misses_create(void)
{
    return calloc(MISS_ROWS * ROW_MISSES, sizeof(struct recent_miss));
}

static bool is_randomized(const struct topology *topology)
{
    return topology->lossy != 0 || topology->update == UPDATE_ONE;
}

static struct recent_miss *row_of(const struct router_ctx *ctx, uint64_t client_key)
{
    return &ctx->recent_misses[random_mix(client_key) % MISS_ROWS * ROW_MISSES];
}

/* Finds the remembered miss of this client and key, if there is one, and removes it. */
static bool take_miss(struct router_ctx *ctx, uint64_t client_key, struct recent_miss *miss)
{
    struct recent_miss *row = row_of(ctx, client_key);
    for (unsigned i = 0; i < ROW_MISSES; i++) {
        if (row[i].client_key == client_key) {
            *miss = row[i];
            memmove(&row[i], &row[i + 1], (ROW_MISSES - 1 - i) * sizeof *row);
            row[ROW_MISSES - 1].client_key = 0;
            return true;
        }
    }
    return false;
}

static void select_at_random(struct router_ctx *ctx, enum op op, uint64_t client_key,
                             struct selection *selection)
{
    const struct topology *topology = ctx->topology;
    const replica_set lossy = selection->placed & topology->lossy;
    struct recent_miss miss;
    if (take_miss(ctx, client_key, &miss) && (op == OP_SET || op == OP_ADD)) {
        selection->lost = miss.lost & lossy;
        selection->pick = miss.pick;
        return;
    }
    for (replica_set rest = lossy; rest != 0;) {
        const unsigned replica = replica_set_take(&rest);
        if (random_unit(&ctx->random) < topology->replicas[replica].loss)
            selection->lost |= replica_set_of(replica);
    }
    selection->pick = (uint32_t)random_next(&ctx->random);
}

struct selection select_replicas(struct router_ctx *ctx, const struct router_tenant *tenant,
                                 enum op op, struct span key, uint64_t client_key)
{
    struct selection selection = {
        .tenant = tenant,
        .placed = placement_find(&ctx->topology->placement, key.bytes, key.length),
    };
    if (is_randomized(ctx->topology)) {
        select_at_random(ctx, op, client_key, &selection);
        router_ctx_count(ctx, tenant, selection.lost, LINK_LOSSES);
    }
    selection.reachable = selection.placed & ~selection.lost;
    selection_refresh(ctx, &selection);
    return selection;
}

void selection_refresh(struct router_ctx *ctx, struct selection *selection)
{
    for (replica_set rest = selection->reachable; rest != 0;) {
        const unsigned replica = replica_set_take(&rest);
        const struct link *link = router_ctx_link(ctx, selection->tenant, replica);
        if (link == NULL || !link_is_usable(link))
            selection_skip(ctx, selection, replica_set_of(replica));
    }
}

void selection_skip(struct router_ctx *ctx, struct selection *selection, replica_set replicas)
{
    router_ctx_count(ctx, selection->tenant, selection->reachable & replicas, LINK_SKIPS);
    selection->reachable &= ~replicas;
}

void selection_remember_miss(struct router_ctx *ctx, const struct selection *selection,
                             uint64_t client_key)
{
    if (!is_randomized(ctx->topology))
        return;
    struct recent_miss *row = row_of(ctx, client_key);
    memmove(row + 1, row, (ROW_MISSES - 1) * sizeof *row);
    row[0] = (struct recent_miss){client_key, selection->lost, selection->pick};
}

replica_set selection_to_update(const struct router_ctx *ctx, const struct selection *selection)
{
    replica_set rest = selection->reachable;
    if (ctx->topology->update == UPDATE_ALL || rest == 0)
        return rest;
    for (unsigned passed = selection->pick % replica_set_size(rest); passed > 0; passed--)
        replica_set_take(&rest);
    return replica_set_of(replica_set_take(&rest));
}
