#include "memcached/memory/pages.h"

#include "base/units.h"
#include "memcached/memory/chain.h"
#include "tests/unit/checks.h"

static void open_pool(struct page_pool *pool, uint64_t memory)
{
    struct error error;
    check_accepted(pages_open(pool, memory, 0, &error), &error);
}

static void a_terabyte_is_addressed_to_the_last_page_of_every_zone(void **state)
{
    (void)state;
    struct page_pool pool;
    open_pool(&pool, TIB);
    assert_true((uint64_t)pool.page_count * PAGE_BYTES >= TIB);
    for (unsigned zone = 0; zone < pool.zone_count; zone++) {
        pool.zones[zone].untouched = pool.zones[zone].end - 1;
        const uint32_t page = pages_take(&pool, zone, 1);
        const ref_t last = page_ref(page) + (PAGE_BYTES >> REF_SHIFT) - 1;
        assert_int_equal(last, UINT32_MAX);
        assert_int_equal(ref_page(zone, last), page);
        char *bytes = ref_bytes(page_bytes(&pool, zone_first_page(zone)), last);
        bytes[7] = (char)zone;
        assert_int_equal(page_bytes(&pool, page)[PAGE_BYTES - 1], zone);
        /* Or closing would clear the sanitizer's shadow of every page that was skipped. */
        pool.zones[zone].untouched = zone_first_page(zone);
    }
    pages_close(&pool);
}

static void a_request_that_cannot_be_met_takes_nothing(void **state)
{
    (void)state;
    struct page_pool pool;
    open_pool(&pool, MIB);
    pool.zones[0].untouched = pool.zones[0].end - 3;
    assert_int_equal(pages_take(&pool, 0, 4), 0);
    assert_int_not_equal(pages_take(&pool, 0, 3), 0);
    assert_int_equal(pages_take(&pool, 0, 1), 0);
    pool.zones[0].untouched = 0;
    pages_close(&pool);
}

static void only_free_pages_above_the_limit_go_back_to_the_kernel(void **state)
{
    (void)state;
    struct page_pool pool;
    open_pool(&pool, MIB);
    if (pool.run_pages > 1)
        skip();
    const uint32_t used = pages_take(&pool, 0, 1);
    page_bytes(&pool, used)[0] = 'x';
    pages_give(&pool, pages_take(&pool, 0, 9));
    assert_true(pages_trim(&pool, 4));
    assert_int_equal(pool.resident, 4);
    assert_true(pages_trim(&pool, 0));
    assert_false(pages_trim(&pool, 0));
    assert_int_equal(pool.resident, 1);
    assert_int_equal(page_bytes(&pool, used)[0], 'x');
    pages_close(&pool);
}

static void only_runs_that_are_wholly_free_go_back_to_a_kernel_with_large_pages(void **state)
{
    (void)state;
    struct page_pool pool;
    open_pool(&pool, MIB);
    pool.run_pages = 4;
    for (uint32_t page = 1; page < 12; page++) {
        assert_int_equal(pages_charge_one(&pool, 0), page);
        page_bytes(&pool, page)[0] = 'x';
    }
    for (uint32_t page = 4; page < 11; page++)
        pages_free_one(&pool, page);
    assert_true(pages_trim(&pool, 0));
    assert_false(pages_trim(&pool, 0));
    assert_int_equal(pool.resident, 7);
    for (uint32_t page = 1; page < 12; page++)
        assert_int_equal(page_bytes(&pool, page)[0], page / 4 == 1 ? 0 : 'x');

    const uint32_t stranded = pages_charge_one(&pool, 0);
    assert_in_range(stranded, 8, 10);
    pages_free_one(&pool, stranded);
    pages_free_one(&pool, 11);
    assert_true(pages_trim(&pool, 0));
    assert_int_equal(pool.resident, 3);
    pages_close(&pool);
}

static void a_chain_outlives_the_store_s_reference(void **state)
{
    (void)state;
    struct page_pool pool;
    open_pool(&pool, MIB);
    struct chain chain;
    assert_true(chain_create(&pool, 2, &chain));
    chain_link(chain);
    assert_int_equal(pool.charged_pages, 2);
    chain_unlink(chain);
    assert_int_equal(pool.charged_pages, 0);
    assert_false(pages_trim(&pool, 0));
    chain_release(chain);
    assert_int_equal(pages_take(&pool, 0, 2), chain.first);
    pages_close(&pool);
}

static void *give_first_page(void *pool)
{
    pages_free_one(pool, 1);
    return NULL;
}

static void a_thread_takes_its_own_free_pages_then_another_s_and_then_fresh_ones(void **state)
{
    (void)state;
    struct page_pool pool;
    open_pool(&pool, MIB);
    assert_int_equal(pages_charge_one(&pool, 0), 1);
    assert_int_equal(pages_charge_one(&pool, 0), 2);
    pages_free_one(&pool, 2);
    pthread_t other;
    assert_int_equal(pthread_create(&other, NULL, give_first_page, &pool), 0);
    pthread_join(other, NULL);
    assert_int_equal(pages_take(&pool, 0, 3), 2);
    assert_int_equal(pool.pages[2].next, 1);
    assert_int_equal(pool.pages[1].next, 3);
    assert_int_equal(pool.pages[3].next, 0);
    pages_close(&pool);
}

static void a_chain_of_scattered_pages_reads_back_what_was_written(void **state)
{
    (void)state;
    struct page_pool pool;
    open_pool(&pool, MIB);
    const uint32_t apart = pages_take(&pool, 0, 1);
    pages_take(&pool, 0, 1);
    pages_give(&pool, apart);
    struct chain chain;
    assert_true(chain_create(&pool, 3, &chain));

    static char value[3 * PAGE_BYTES + 5];
    for (size_t i = 0; i < sizeof value; i++)
        value[i] = (char)(i % 251);
    struct chain_cursor cursor = chain_start(chain);
    assert_int_equal(chain_write(&cursor, value, 100), 100);
    assert_int_equal(chain_write(&cursor, value + 100, sizeof value - 100), 3 * PAGE_BYTES - 100);

    struct iovec vectors[3];
    cursor = chain_start(chain);
    chain_advance(&cursor, 7);
    const size_t lengths[] = {PAGE_BYTES - CHAIN_START_OFFSET - 7, 2 * PAGE_BYTES,
                              CHAIN_START_OFFSET};
    assert_int_equal(chain_vectors(&cursor, vectors, 3), 3);
    const char *expected = value + 7;
    for (size_t i = 0; i < 3; expected += lengths[i++]) {
        assert_int_equal(vectors[i].iov_len, lengths[i]);
        assert_memory_equal(vectors[i].iov_base, expected, lengths[i]);
    }
    pages_close(&pool);
}

static void a_chain_of_one_page_ends_at_that_page_s_start(void **state)
{
    (void)state;
    struct page_pool pool;
    open_pool(&pool, MIB);
    struct chain chain;
    assert_true(chain_create(&pool, 1, &chain));

    struct chain_cursor cursor = chain_start(chain);
    chain_advance(&cursor, PAGE_BYTES - CHAIN_START_OFFSET);
    struct iovec vectors[2];
    assert_int_equal(chain_vectors(&cursor, vectors, 2), 1);
    assert_ptr_equal(vectors[0].iov_base, page_bytes(&pool, chain.first));
    assert_int_equal(vectors[0].iov_len, CHAIN_START_OFFSET);
    pages_close(&pool);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_terabyte_is_addressed_to_the_last_page_of_every_zone),
        cmocka_unit_test(a_request_that_cannot_be_met_takes_nothing),
        cmocka_unit_test(only_free_pages_above_the_limit_go_back_to_the_kernel),
        cmocka_unit_test(only_runs_that_are_wholly_free_go_back_to_a_kernel_with_large_pages),
        cmocka_unit_test(a_chain_outlives_the_store_s_reference),
        cmocka_unit_test(a_thread_takes_its_own_free_pages_then_another_s_and_then_fresh_ones),
        cmocka_unit_test(a_chain_of_scattered_pages_reads_back_what_was_written),
        cmocka_unit_test(a_chain_of_one_page_ends_at_that_page_s_start),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
