/* The audit must fail on each kind of damage, or its passing elsewhere would show nothing. */
#include "patches/sharing/cache.h"
#include "patches/sharing/holders.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/audit.h"
#include "tests/unit/patches/sharing/rig.h"

enum {
    KEYS = 60,
    VALUE_BYTES = PAGE_BYTES + 3000,
};

/* The newest item of the first tenant, which the second holds too. */
struct specimen {
    struct cache *cache;
    struct shard *shard;
    struct list_shard *list_shard;
    ref_t ref;
    struct item *item;
};

static int fill(void **state)
{
    static struct specimen specimen;
    struct cache *cache = rig_open("[server]\nmemory = 8M\nthreads = 1\n"
                                   "[tenant a]\nlisten = 127.0.0.1:1\nkeyspace = k\npolicy = lru\n"
                                   "[tenant b]\nlisten = 127.0.0.1:2\nkeyspace = k\n");
    struct backend_ctx *ctx = rig_ctx(cache, 0);
    for (unsigned key = 0; key < KEYS; key++) {
        rig_fetch(ctx, 0, key, VALUE_BYTES);
        rig_fetch(ctx, 1, key, VALUE_BYTES);
    }
    rig_audit(cache);
    struct list_shard *list_shard = cache->accounts.lists[0]->bands->shards;
    const ref_t ref = list_shard->queues->head;
    struct shard *shard = cache->store.shards;
    specimen = (struct specimen){cache, shard, list_shard, ref, shard_item(shard, ref)};
    *state = &specimen;
    return 0;
}

static int discard(void **state)
{
    cache_destroy(&((struct specimen *)*state)->cache->backend);
    return 0;
}

static void check_found(const struct specimen *specimen, const char *damage)
{
    struct error error;
    check_refused(audit_cache(specimen->cache, AUDIT_AT_REST, &error), &error, damage);
}

static struct chain chain_of(const struct specimen *specimen)
{
    struct result value;
    item_read(&specimen->shard->slab, specimen->item, &value);
    return value.chain;
}

static void an_item_under_the_wrong_key(void **state)
{
    const struct specimen *specimen = *state;
    *(char *)item_key(specimen->item) ^= 1;
    check_found(specimen, "index: the item of a key");
}

static void a_listed_item_that_the_index_has_lost(void **state)
{
    const struct specimen *specimen = *state;
    index_remove(&specimen->shard->index, store_hash_of(&specimen->cache->store, specimen->item),
                 specimen->ref);
    specimen->shard->items_in[item_keyspace(specimen->item)]--;
    check_found(specimen, "a listed item in the index");
}

static void a_broken_link(void **state)
{
    const struct specimen *specimen = *state;
    holder_at(&specimen->shard->slab, specimen->item->holder.older)->newer = 0;
    check_found(specimen, "lists: a link back");
}

static void a_holder_that_is_on_no_list(void **state)
{
    const struct specimen *specimen = *state;
    list_shard_remove(specimen->list_shard, &specimen->shard->slab, specimen->ref);
    specimen->list_shard->bytes -= item_footprint(item_dims_of(specimen->item));
    check_found(specimen, "lists: holders that are on none");
}

static void the_least_drift_in_a_charge(void **state)
{
    const struct specimen *specimen = *state;
    specimen->cache->accounts.lists[1]->charged--;
    check_found(specimen, "charges: a list's");
}

static void a_drift_in_the_memory_in_use(void **state)
{
    const struct specimen *specimen = *state;
    specimen->cache->store.used++;
    check_found(specimen, "charges: the memory in use");
}

static void a_leaked_slot(void **state)
{
    const struct specimen *specimen = *state;
    slab_alloc(&specimen->shard->slab, CLASS_NODE);
    check_found(specimen, "pages: a page's live slots");
}

static void a_leaked_page(void **state)
{
    const struct specimen *specimen = *state;
    pages_take(&specimen->cache->store.pool, 0, 1);
    check_found(specimen, "pages: those handed out");
}

static void a_leaked_reference(void **state)
{
    chain_retain(chain_of(*state));
    check_found(*state, "pages: a chain's references");
}

static void a_page_that_is_free_and_in_use(void **state)
{
    const struct specimen *specimen = *state;
    pages_give(&specimen->cache->store.pool, chain_of(specimen).first);
    check_found(specimen, "pages: other uses");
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
