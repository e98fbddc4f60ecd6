#include "memcached/memory/page_heap.h"

#include "base/random.h"
#include "base/units.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

enum {
    PAGES_MAX = 200
};

/* The model is an array of expiries by page, which is searched whole. */
static void check_against(const struct page_heap *heap, const uint32_t expiries[PAGES_MAX + 1])
{
    uint32_t count = 0;
    uint32_t soonest = 0;
    for (uint32_t page = 1; page <= PAGES_MAX; page++) {
        count += expiries[page] != 0;
        if (expiries[page] != 0 && (soonest == 0 || expiries[page] < soonest))
            soonest = expiries[page];
    }
    assert_int_equal(heap->count, count);
    assert_int_equal(heap->soonest, soonest);
    if (count > 0)
        assert_int_equal(expiries[page_heap_first(heap)], soonest);
}

static void change_at_random(struct page_heap *heap, uint32_t *expiries, uint32_t page,
                             uint32_t expiry, struct random *random)
{
    if (random_below(random, 2) == 0) {
        page_heap_lower(heap, page, expiry);
        if (expiries[page] == 0 || expiry < expiries[page])
            expiries[page] = expiry;
    } else {
        expiries[page] = random_below(random, 2) == 0 ? expiry : 0;
        page_heap_set(heap, page, expiries[page]);
    }
}

static void the_first_page_is_always_the_soonest_to_expire(void **state)
{
    (void)state;
    struct page_pool pool;
    struct page_heap heap;
    struct error error;
    check_accepted(pages_open(&pool, 8 * MIB, 0, &error), &error);
    assert_true(page_heap_open(&heap, &pool));
    struct random random = {test_seed()};
    uint32_t expiries[PAGES_MAX + 1] = {0};
    for (unsigned round = 0; round < 60; round++) {
        /* From a heap of one page to a full one, with many ties and with none. */
        const uint32_t pages = 1 + round * round % PAGES_MAX;
        const uint32_t latest = round % 2 == 0 ? 5 : UINT32_MAX;
        for (unsigned i = 0; i < 500; i++) {
            const uint32_t page = 1 + (uint32_t)random_below(&random, pages);
            change_at_random(&heap, expiries, page, 1 + random_below(&random, latest), &random);
            check_against(&heap, expiries);
        }
        while (heap.count > 0) {
            expiries[page_heap_first(&heap)] = 0;
            page_heap_set(&heap, page_heap_first(&heap), 0);
            check_against(&heap, expiries);
        }
    }
    page_heap_close(&heap);
    pages_close(&pool);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_page_is_always_the_soonest_to_expire),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
