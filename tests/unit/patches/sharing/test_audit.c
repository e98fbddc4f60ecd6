/* The audit must fail on each kind of damage, or its passing elsewhere would show nothing. */
#include "patches/sharing/cache.h"
#include "patches/sharing/holders.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/audit.h"
#include "tests/unit/patches/sharing/fixture.h"

enum {
    KEYS = 60,
    VALUE_BYTES = PAGE_BYTES + 3000,
};

/* The newest item of the first tenant, which the second holds too. */
struct filled_cache {
    struct cache *cache;
    struct shard *shard;
    struct list_shard *list_shard;
    ref_t ref;
    struct item *item;
};

static int fill(void **state)
{
    static struct filled_cache filled;
    struct cache *cache =
        fixture_open("[server]\nmemory = 8M\nthreads = 1\n"
                     "[tenant a]\nlisten = 127.0.0.1:1\nkeyspace = k\npolicy = lru\n"
                     "[tenant b]\nlisten = 127.0.0.1:2\nkeyspace = k\n");
    struct backend_ctx *ctx = fixture_ctx(cache, 0);
    for (unsigned key = 0; key < KEYS; key++) {
        fixture_fetch(ctx, 0, key, VALUE_BYTES);
        fixture_fetch(ctx, 1, key, VALUE_BYTES);
    }
    fixture_audit(cache);
    struct list_shard *list_shard = cache->accounts.lists[0]->bands->shards;
    const ref_t ref = list_shard->queues->head;
    struct shard *shard = cache->store.shards;
    filled = (struct filled_cache){cache, shard, list_shard, ref, shard_item(shard, ref)};
    *state = &filled;
    return 0;
}

static int discard(void **state)
{
    cache_destroy(&((struct filled_cache *)*state)->cache->backend);
    return 0;
}

static void check_found(const struct filled_cache *filled, const char *damage)
{
    struct error error;
    check_refused(audit_cache(filled->cache, AUDIT_AT_REST, &error), &error, damage);
}

static struct chain chain_of(const struct filled_cache *filled)
{
    struct result value;
    item_read(&filled->shard->slab, filled->item, &value);
    return value.chain;
}

static void an_item_under_the_wrong_key(void **state)
{
    const struct filled_cache *filled = *state;
    *(char *)item_key(filled->item) ^= 1;
    check_found(filled, "index: the item of a key");
}

static void a_listed_item_that_the_index_has_lost(void **state)
{
    const struct filled_cache *filled = *state;
    index_remove(&filled->shard->index, store_hash_of(&filled->cache->store, filled->item),
                 filled->ref);
    filled->shard->items_in[item_keyspace(filled->item)]--;
    check_found(filled, "a listed item in the index");
}

static void a_broken_link(void **state)
{
    const struct filled_cache *filled = *state;
    holder_at(&filled->shard->slab, filled->item->holder.older)->newer = 0;
    check_found(filled, "lists: a link back");
}

static void a_holder_that_is_on_no_list(void **state)
{
    const struct filled_cache *filled = *state;
    list_shard_remove(filled->list_shard, &filled->shard->slab, filled->ref);
    filled->list_shard->bytes -= item_footprint(item_dims_of(filled->item));
    check_found(filled, "lists: holders that are on none");
}

static void the_least_drift_in_a_charge(void **state)
{
    const struct filled_cache *filled = *state;
    filled->cache->accounts.lists[1]->charged--;
    check_found(filled, "charges: a list's");
}

static void a_drift_in_the_memory_in_use(void **state)
{
    const struct filled_cache *filled = *state;
    filled->cache->store.used++;
    check_found(filled, "charges: the memory in use");
}

static void a_leaked_slot(void **state)
{
    const struct filled_cache *filled = *state;
    slab_alloc(&filled->shard->slab, CLASS_NODE);
    check_found(filled, "pages: a page's live slots");
}

static void a_leaked_page(void **state)
{
    const struct filled_cache *filled = *state;
    pages_take(&filled->cache->store.pool, 0, 1);
    check_found(filled, "pages: those handed out");
}

static void a_leaked_reference(void **state)
{
    chain_retain(chain_of(*state));
    check_found(*state, "pages: a chain's references");
}

static void a_page_that_is_free_and_in_use(void **state)
{
    const struct filled_cache *filled = *state;
    pages_give(&filled->cache->store.pool, chain_of(filled).first);
    check_found(filled, "pages: other uses");
}

#define FINDS(damage) cmocka_unit_test_setup_teardown(damage, fill, discard)

int main(void)
{
    const struct CMUnitTest tests[] = {
        FINDS(an_item_under_the_wrong_key),
        FINDS(a_listed_item_that_the_index_has_lost),
        FINDS(a_broken_link),
        FINDS(a_holder_that_is_on_no_list),
        FINDS(the_least_drift_in_a_charge),
        FINDS(a_drift_in_the_memory_in_use),
        FINDS(a_leaked_slot),
        FINDS(a_leaked_page),
        FINDS(a_leaked_reference),
        FINDS(a_page_that_is_free_and_in_use),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
