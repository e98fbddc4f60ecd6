#include "memcached/core/semantics.h"
#include "tests/unit/checks.h"

enum {
    NOW = 100
};

static void a_ttl_survives_the_trip_to_an_expiry_and_back(void **state)
{
    (void)state;
    static const int32_t ttls[] = {0, -1, 1, TTL_RELATIVE_MAX};
    for (size_t i = 0; i < LENGTH_OF(ttls); i++)
        assert_int_equal(expiry_to_ttl(ttl_to_expiry(ttls[i], NOW), NOW), ttls[i]);
}

static void a_date_in_the_past_has_already_expired(void **state)
{
    (void)state;
    assert_true(expiry_has_passed(ttl_to_expiry(TTL_RELATIVE_MAX + 1, NOW), NOW));
    assert_int_equal(ttl_seconds_left(TTL_RELATIVE_MAX + 1), 0);
}

/* The router runs such a get without the key's lock, so the two functions must agree. */
static void a_get_that_only_reads_changes_nothing_but_the_fetched_bit(void **state)
{
    (void)state;
    for (unsigned flags = 0; flags <= UINT16_MAX; flags++) {
        const struct request get = {
            .op = OP_GET, .flags = (uint16_t)flags, .ttl = 5, .recache_ttl = 30};
        struct result result = {0};
        if (semantics_only_reads(&get, NULL, NOW))
            assert_int_equal(semantics_get_miss(&get, NOW, &result).action, ACTION_NONE);
        for (unsigned bits = 0; bits < 8; bits++) {
            const struct item_state old = {
                .expiry = (bits & 1) != 0 ? NOW + 10 : 0,
                .stale = (bits & 2) != 0,
                .token_taken = (bits & 4) != 0,
            };
            if (!semantics_only_reads(&get, &old, NOW))
                continue;
            result.flags = 0;
            const struct item_state item = semantics_get_hit(&get, &old, NOW, &result);
            assert_int_equal(item.expiry, old.expiry);
            assert_int_equal(item.stale, old.stale);
            assert_int_equal(item.token_taken, old.token_taken);
        }
    }
}

/* Neither backend looks at the old item for such a request. */
static void an_unconditional_write_does_the_same_whatever_the_old_item(void **state)
{
    (void)state;
    const struct item_state old = {.cas = 9, .expiry = NOW + 10, .stale = true};
    for (unsigned flags = 0; flags <= UINT16_MAX; flags++) {
        const struct request set = {.op = OP_SET, .flags = (uint16_t)flags, .cas = 3};
        if (request_is_unconditional(&set)) {
            const struct decision absent = semantics_set(&set, NULL, NOW);
            const struct decision present = semantics_set(&set, &old, NOW);
            assert_int_equal(absent.action, ACTION_STORE);
            assert_int_equal(present.action, ACTION_STORE);
            assert_int_equal(present.item.expiry, absent.item.expiry);
            assert_int_equal(present.item.stale, absent.item.stale);
        }
        const struct request removal = {.op = OP_DELETE, .flags = (uint16_t)flags, .cas = 3};
        if (request_is_unconditional(&removal))
            assert_int_equal(semantics_delete(&removal, &old, NOW, &(struct result){0}).action,
                             ACTION_REMOVE);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_ttl_survives_the_trip_to_an_expiry_and_back),
        cmocka_unit_test(a_date_in_the_past_has_already_expired),
        cmocka_unit_test(a_get_that_only_reads_changes_nothing_but_the_fetched_bit),
        cmocka_unit_test(an_unconditional_write_does_the_same_whatever_the_old_item),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
