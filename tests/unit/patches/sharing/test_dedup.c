/* Shared values, where sockets cannot reach: collisions, full counts, and the audit of them. */
#include <stdio.h>

#include "patches/dedup/holdings.h"
#include "patches/sharing/cache.h"
#include "patches/sharing/holders.h"
#include "tests/unit/checks.h"
#include "tests/unit/patches/sharing/audit.h"
#include "tests/unit/patches/sharing/fixture.h"

enum {
    TENANTS = 12,
    KEY = 7,
    LENGTH = 1000,
};

/* The first tenant has written one value. */
struct group {
    struct cache *cache;
    struct backend_ctx *ctx;
    struct shared_value value;
};

static void store_for(const struct group *group, unsigned tenant)
{
    assert_int_equal(fixture_request(group->ctx, tenant, OP_SET, KEY, LENGTH).status, STATUS_OK);
}

static uint64_t charged(const struct group *group, unsigned tenant)
{
    return fixture_stat(group->ctx, tenant, "tenant", "charged");
}

static int open_group(void **state)
{
    static struct group group;
    char config[1024] = "[server]\nmemory = 12M\nthreads = 1\ncharge = value\n";
    for (unsigned i = 0; i < TENANTS; i++)
        snprintf(config + strlen(config), sizeof config - strlen(config),
                 "[tenant t%u]\npolicy = lru\ndedup = all\n", i);
    group.cache = fixture_open(config);
    group.ctx = fixture_ctx(group.cache, 0);
    store_for(&group, 0);
    struct store *store = &group.cache->store;
    const ref_t key = group.cache->accounts.lists[0]->bands->shards->queues->head;
    group.value = shared_value_lock(store, item_slot_bytes(shard_item(store->shards, key)));
    store_unlock(store, group.value.shard);
    *state = &group;
    return 0;
}

static int close_group(void **state)
{
    cache_destroy(&((struct group *)*state)->cache->backend);
    return 0;
}

static void other_bytes_under_the_same_hash_are_not_joined(void **state)
{
    const struct group *group = *state;
    const struct span bytes = item_slot_bytes(shared_value_item(group->value));
    ((char *)bytes.bytes)[bytes.length - 1] ^= 1;
    for (unsigned tenant = 1; tenant <= 2; tenant++) {
        store_for(group, tenant);
        assert_true(fixture_request(group->ctx, tenant, OP_GET, KEY, 0).is_intact);
    }
    assert_int_equal(charged(group, 0), LENGTH);
    assert_int_equal(charged(group, 2), LENGTH / 2);
    fixture_audit(group->cache);
}

static void a_value_with_the_most_references_gets_a_second_copy(void **state)
{
    const struct group *group = *state;
    *shared_value_references(group->value) = VALUE_REFERENCES_MAX;
    store_for(group, 1);
    store_for(group, 2);
    *shared_value_references(group->value) = 1;
    assert_int_equal(charged(group, 0), LENGTH);
    assert_int_equal(charged(group, 2), LENGTH / 2);
    fixture_audit(group->cache);
}

static void holders_come_and_go_in_any_order(void **state)
{
    const struct group *group = *state;
    for (unsigned tenant = 1; tenant < TENANTS; tenant++) {
        store_for(group, tenant);
        assert_int_equal(charged(group, 0), (LENGTH + (tenant + 1) / 2) / (tenant + 1));
        fixture_audit(group->cache);
    }
    for (unsigned i = 0; i < TENANTS; i++) {
        fixture_request(group->ctx, i * 5 % TENANTS, OP_DELETE, KEY, 0);
        fixture_audit(group->cache);
    }
    assert_int_equal(fixture_stat(group->ctx, TENANT_ALL, "", "bytes"), 0);
}

static void follow_move(void *context, unsigned size_class, ref_t from, ref_t to)
{
    const struct group *group = context;
    if (size_class != CLASS_NODE)
        index_replace(&group->value.shard->index, group->value.hash, from, to);
    holdings_follow_move(group->value.shard, from, to);
}

static void a_value_and_its_nodes_can_move(void **state)
{
    struct group *group = *state;
    struct slab *slab = &group->value.shard->slab;
    for (unsigned tenant = 1; tenant < TENANTS; tenant++)
        store_for(group, tenant);
    const ref_t slots[] = {shared_value_first_node(group->value), group->value.ref};
    for (size_t i = 0; i < LENGTH_OF(slots); i++) {
        assert_true(slab_relocate(slab, ref_page(slab->zone, slots[i]), follow_move, group));
        fixture_audit(group->cache);
    }
    assert_true(fixture_request(group->ctx, TENANTS - 1, OP_GET, KEY, 0).is_intact);
}

static void check_found(const struct group *group, const char *damage)
{
    struct error error;
    check_refused(audit_cache(group->cache, AUDIT_AT_REST, &error), &error, damage);
}

static void the_audit_finds_a_leaked_reference(void **state)
{
    ++*shared_value_references(((struct group *)*state)->value);
    check_found(*state, "values: references that no key has");
}

static void the_audit_finds_a_holding_with_too_many_keys(void **state)
{
    shared_value_holdings(((struct group *)*state)->value)->first->keys++;
    check_found(*state, "values: a holding's keys");
}

static void the_audit_finds_a_drift_in_the_savings(void **state)
{
    ((struct group *)*state)->cache->accounts.lists[0]->dedup_saved++;
    check_found(*state, "savings: dedup's");
}

#define IN_GROUP(test) cmocka_unit_test_setup_teardown(test, open_group, close_group)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_GROUP(other_bytes_under_the_same_hash_are_not_joined),
        IN_GROUP(a_value_with_the_most_references_gets_a_second_copy),
        IN_GROUP(holders_come_and_go_in_any_order),
        IN_GROUP(a_value_and_its_nodes_can_move),
        IN_GROUP(the_audit_finds_a_leaked_reference),
        IN_GROUP(the_audit_finds_a_holding_with_too_many_keys),
        IN_GROUP(the_audit_finds_a_drift_in_the_savings),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
