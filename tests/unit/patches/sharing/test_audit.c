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
struct sample {
    struct cache *cache;
    struct shard *shard;
    struct list_shard *list_shard;
    ref_t ref;
    struct item *item;
};

static int fill(void **state)
{
    static struct sample sample;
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
    sample = (struct sample){cache, shard, list_shard, ref, shard_item(shard, ref)};
    *state = &sample;
    return 0;
}

static int discard(void **state)
{
    cache_destroy(&((struct sample *)*state)->cache->backend);
    return 0;
}

static void check_found(const struct sample *sample, const char *damage)
{
    struct error error;
    check_refused(audit_cache(sample->cache, AUDIT_AT_REST, &error), &error, damage);
}

static struct chain chain_of(const struct sample *sample)
{
    struct result value;
    item_read(&sample->shard->slab, sample->item, &value);
    return value.chain;
}

static void an_item_under_the_wrong_key(void **state)
{
    const struct sample *sample = *state;
    *(char *)item_key(sample->item) ^= 1;
    check_found(sample, "index: the item of a key");
}

static void a_listed_item_that_the_index_has_lost(void **state)
{
    const struct sample *sample = *state;
    index_remove(&sample->shard->index, store_hash_of(&sample->cache->store, sample->item),
                 sample->ref);
    sample->shard->items_in[item_keyspace(sample->item)]--;
    check_found(sample, "a listed item in the index");
}

static void a_broken_link(void **state)
{
    const struct sample *sample = *state;
    holder_at(&sample->shard->slab, sample->item->holder.older)->newer = 0;
    check_found(sample, "lists: a link back");
}

static void a_holder_that_is_on_no_list(void **state)
{
    const struct sample *sample = *state;
    list_shard_remove(sample->list_shard, &sample->shard->slab, sample->ref);
    sample->list_shard->bytes -= item_footprint(item_dims_of(sample->item));
    check_found(sample, "lists: holders that are on none");
}

static void the_least_drift_in_a_charge(void **state)
{
    const struct sample *sample = *state;
    sample->cache->accounts.lists[1]->charged--;
    check_found(sample, "charges: a list's");
}

static void a_drift_in_the_memory_in_use(void **state)
{
    const struct sample *sample = *state;
    sample->cache->store.used++;
    check_found(sample, "charges: the memory in use");
}

static void a_leaked_slot(void **state)
{
    const struct sample *sample = *state;
    slab_alloc(&sample->shard->slab, CLASS_NODE);
    check_found(sample, "pages: a page's live slots");
}

static void a_leaked_page(void **state)
{
    const struct sample *sample = *state;
    pages_take(&sample->cache->store.pool, 0, 1);
    check_found(sample, "pages: those handed out");
}

static void a_leaked_reference(void **state)
{
    chain_retain(chain_of(*state));
    check_found(*state, "pages: a chain's references");
}

static void a_page_that_is_free_and_in_use(void **state)
{
    const struct sample *sample = *state;
    pages_give(&sample->cache->store.pool, chain_of(sample).first);
    check_found(sample, "pages: other uses");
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
