#include "patches/router/select.h"

#include <stdlib.h>
#include <string.h>

enum {
    MISS_ROWS = 2048,
    ROW_MISSES = 8, /* the newest first */
};

struct miss {
    uint64_t asker;
    replica_set lost;
    uint32_t pick;
};

struct miss *draw_make_misses(void)
{
    return calloc(MISS_ROWS * ROW_MISSES, sizeof(struct miss));
}

static bool is_left_to_chance(const struct topology *topology)
{
    return topology->lossy != 0 || topology->update == UPDATE_ONE;
}

static struct miss *row_of(const struct router_ctx *ctx, uint64_t asker)
{
    return &ctx->misses[random_mix(asker) % MISS_ROWS * ROW_MISSES];
}

/* Finds the asker's miss, if there is one, and forgets it. */
static bool take_miss(struct router_ctx *ctx, uint64_t asker, struct miss *miss)
{
    struct miss *row = row_of(ctx, asker);
    for (unsigned i = 0; i < ROW_MISSES; i++) {
        if (row[i].asker == asker) {
            *miss = row[i];
            memmove(&row[i], &row[i + 1], (ROW_MISSES - 1 - i) * sizeof *row);
            row[ROW_MISSES - 1].asker = 0;
            return true;
        }
    }
    return false;
}

static void draw_by_chance(struct router_ctx *ctx, const struct request *request, uint64_t asker,
                           struct draw *draw)
{
    const struct topology *topology = ctx->topology;
    const replica_set lossy = draw->placed & topology->lossy;
    struct miss miss;
    if (take_miss(ctx, asker, &miss) && (request->op == OP_SET || request->op == OP_ADD)) {
        draw->lost = miss.lost & lossy;
        draw->pick = miss.pick;
        return;
    }
    for (replica_set rest = lossy; rest != 0;) {
        const unsigned replica = replica_set_take(&rest);
        if (random_unit(&ctx->random) < topology->remotes[replica].loss)
            draw->lost |= replica_set_of(replica);
    }
    draw->pick = (uint32_t)random_next(&ctx->random);
}

struct draw draw_links(struct router_ctx *ctx, const struct request *request, uint64_t asker)
{
    struct draw draw = {
        .placed = placement_find(&ctx->topology->placement, request->key, request->key_length),
    };
    if (is_left_to_chance(ctx->topology)) {
        draw_by_chance(ctx, request, asker, &draw);
        router_ctx_count(ctx, draw.lost, LINK_LOSSES);
    }
    draw.reachable = draw.placed & ~draw.lost;
    draw_review(ctx, &draw);
    return draw;
}

void draw_review(struct router_ctx *ctx, struct draw *draw)
{
    for (replica_set rest = draw->reachable; rest != 0;) {
        const unsigned replica = replica_set_take(&rest);
        if (ctx->links[replica] == NULL || !link_is_usable(ctx->links[replica])) {
            draw->reachable &= ~replica_set_of(replica);
            router_ctx_count(ctx, replica_set_of(replica), LINK_SKIPS);
        }
    }
}

void draw_remember_miss(struct router_ctx *ctx, const struct draw *draw, uint64_t asker)
{
    if (!is_left_to_chance(ctx->topology))
        return;
    struct miss *row = row_of(ctx, asker);
    memmove(row + 1, row, (ROW_MISSES - 1) * sizeof *row);
    row[0] = (struct miss){asker, draw->lost, draw->pick};
}

replica_set draw_updated(const struct router_ctx *ctx, const struct draw *draw)
{
    replica_set rest = draw->reachable;
    if (ctx->topology->update == UPDATE_ALL || rest == 0)
        return rest;
    for (unsigned passed = draw->pick % replica_set_size(rest); passed > 0; passed--)
        replica_set_take(&rest);
    return replica_set_of(replica_set_take(&rest));
}
