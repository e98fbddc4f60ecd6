/* What a flush costs follows the flushed list, and a failed allocation leaves nothing behind. */
#include "patches/sharing/cache.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/fixture.h"

enum {
    FLUSHER,
    NEIGHBOUR,
    MANY_KEYS = 100000,
};

static int open_cache(void **state)
{
    *state = fixture_open("[server]\nthreads = 1\n[tenant flusher]\n[tenant neighbour]\n");
    return 0;
}

static int close_cache(void **state)
{
    cache_destroy(&((struct cache *)*state)->backend);
    return 0;
}

static void fill(struct backend_ctx *ctx, unsigned tenant, unsigned keys)
{
    for (unsigned key = 0; key < keys; key++)
        fixture_request(ctx, tenant, OP_SET, key, 1);
}

/* Returns how many slices it took. */
static unsigned finish_background_work(struct backend_ctx *ctx)
{
    unsigned slices = 0;
    while (ctx->backend->maintain(ctx) < 100 * NS_PER_MS)
        slices++;
    return slices;
}

static void flushing_an_empty_keyspace_leaves_no_work(void **state)
{
    struct backend_ctx *ctx = fixture_ctx(*state, 0);
    fill(ctx, NEIGHBOUR, MANY_KEYS);
    finish_background_work(ctx);
    ctx->backend->flush(ctx, FLUSHER, 0);
    assert_int_equal(finish_background_work(ctx), 0);
}

static void a_small_flush_beside_a_large_neighbour_is_done_at_once(void **state)
{
    struct backend_ctx *ctx = fixture_ctx(*state, 0);
    fill(ctx, NEIGHBOUR, MANY_KEYS);
    fill(ctx, FLUSHER, 100);
    ctx->backend->flush(ctx, FLUSHER, 0);
    assert_int_equal(fixture_stat(ctx, FLUSHER, "tenant", "items"), 0);
    assert_int_equal(fixture_stat(ctx, NEIGHBOUR, "tenant", "items"), MANY_KEYS);
}

static void a_large_flush_is_left_to_many_slices(void **state)
{
    struct backend_ctx *ctx = fixture_ctx(*state, 0);
    fill(ctx, FLUSHER, MANY_KEYS);
    ctx->backend->flush(ctx, FLUSHER, 0);
    assert_int_equal(fixture_stat(ctx, FLUSHER, "tenant", "items"), MANY_KEYS);
    assert_true(finish_background_work(ctx) > 10);
    assert_int_equal(fixture_stat(ctx, FLUSHER, "tenant", "charged"), 0);
    fixture_audit(*state);
}

/* Otherwise the next tenant's evictions would be put down to this one. */
static void a_join_without_memory_leaves_no_list_marked_as_grown(void **state)
{
    (void)state;
    struct cache *cache = fixture_open("[server]\nthreads = 1\n[tenant a]\nkeyspace = k\n"
                                       "[tenant b]\nkeyspace = k\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    fill(ctx, 0, 1);
    struct zone *zone = cache->store.pool.zones;
    const uint32_t end = zone->end;
    const uint32_t committed = zone->committed;
    zone->end = zone->committed = zone->untouched;
    assert_int_equal(fixture_request(ctx, 1, OP_GET, 0, 0).status, STATUS_OK);
    zone->end = end;
    zone->committed = committed;
    assert_int_equal(fixture_stat(ctx, 1, "tenant", "items"), 0);
    assert_null(cache_ctx_of(store_ctx_of(ctx))->grown_list);
    cache_destroy(&cache->backend);
}

#define WITH_CACHE(test) cmocka_unit_test_setup_teardown(test, open_cache, close_cache)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_CACHE(flushing_an_empty_keyspace_leaves_no_work),
        WITH_CACHE(a_small_flush_beside_a_large_neighbour_is_done_at_once),
        WITH_CACHE(a_large_flush_is_left_to_many_slices),
        cmocka_unit_test(a_join_without_memory_leaves_no_list_marked_as_grown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
