#include "patches/policy/adaptive/ghosts.h"

#include "base/random.h"
#include "base/units.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

enum {
    FORGOTTEN = -1
};

static struct page_pool pool;
static struct slab slab;

static int open_slab(void **state)
{
    (void)state;
    struct error error;
    return pages_open(&pool, MIB, 0, &error) && slab_open(&slab, &pool, 0) ? 0 : -1;
}

static int close_slab(void **state)
{
    (void)state;
    slab_close(&slab);
    pages_close(&pool);
    return 0;
}

static void resize(struct ghosts *ghosts, uint32_t buckets)
{
    ghosts_resize(ghosts, buckets);
    while (ghosts->allocated < ghosts->bucket_count)
        ghosts_grow(ghosts, &slab);
}

static int take(struct ghosts *ghosts, uint64_t hash)
{
    unsigned freq;
    return ghosts_take(ghosts, hash, &freq) ? (int)freq : FORGOTTEN;
}

static void a_bucket_forgets_its_oldest_key_and_those_that_return(void **state)
{
    (void)state;
    struct ghosts ghosts = {0};
    resize(&ghosts, 1);
    for (unsigned key = 1; key <= GHOSTS_PER_BUCKET + 1; key++)
        ghosts_add(&ghosts, key << 8, key % 8);
    assert_int_equal(take(&ghosts, 1 << 8), FORGOTTEN);
    assert_int_equal(take(&ghosts, 5 << 8), 5);
    assert_int_equal(take(&ghosts, 5 << 8), FORGOTTEN);

    /* It takes the place that was freed. */
    ghosts_add(&ghosts, 5 << 8, 5);
    for (unsigned key = 2; key <= GHOSTS_PER_BUCKET + 1; key++)
        assert_int_equal(take(&ghosts, key << 8), key % 8);
    ghosts_resize(&ghosts, 0);
}

static void a_hash_of_zero_is_not_an_empty_entry(void **state)
{
    (void)state;
    struct ghosts ghosts = {0};
    resize(&ghosts, 3);
    assert_int_equal(take(&ghosts, 0), FORGOTTEN);
    ghosts_add(&ghosts, 0, 0);
    assert_int_equal(take(&ghosts, 0), 0);
    ghosts_resize(&ghosts, 0);
}

/* All of one shard, whose number is in these bits. */
static uint64_t hash_of(uint64_t key)
{
    return random_mix(random_mix(test_seed()) + key) & ~(UINT64_C(63) << 16);
}

static void recent_keys_are_remembered_and_few_others_are_taken_for_them(void **state)
{
    (void)state;
    /* One from the heap, and one of pages. */
    static const uint32_t sizes[] = {GHOST_BUCKETS_PER_PAGE - 1, 9 * GHOST_BUCKETS_PER_PAGE};
    struct ghosts ghosts = {0};
    for (size_t i = 0; i < LENGTH_OF(sizes); i++) {
        resize(&ghosts, sizes[i]);
        const unsigned room = sizes[i] * GHOSTS_PER_BUCKET;
        assert_int_equal(ghosts_bytes(&ghosts), 2 * room);
        for (unsigned key = 0; key < 5 * room; key++)
            ghosts_add(&ghosts, hash_of(key), key % 8);
        unsigned mistaken = 0;
        for (unsigned key = 5 * room; key < 6 * room; key++)
            mistaken += take(&ghosts, hash_of(key)) != FORGOTTEN;
        assert_true(mistaken < room / 400);
        unsigned remembered = 0;
        for (unsigned key = 5 * room - room / 2; key < 5 * room; key++)
            remembered += take(&ghosts, hash_of(key)) == (int)(key % 8);
        assert_true(remembered > room * 0.49);
    }
    ghosts_resize(&ghosts, 0);
}

static void resizing_forgets_every_key(void **state)
{
    (void)state;
    struct ghosts ghosts = {0};
    resize(&ghosts, 4);
    ghosts_add(&ghosts, hash_of(1), 3);
    resize(&ghosts, 4);
    assert_int_equal(take(&ghosts, hash_of(1)), FORGOTTEN);
    ghosts_resize(&ghosts, 0);
    assert_int_equal(ghosts_bytes(&ghosts), 0);
}

static void a_table_takes_a_page_at_a_time_and_gives_all_back(void **state)
{
    (void)state;
    struct ghosts ghosts = {0};
    ghosts_resize(&ghosts, 4 * GHOST_BUCKETS_PER_PAGE + 100);
    for (unsigned pages = 0; pages <= 4; pages++) {
        if (pages > 0)
            ghosts_grow(&ghosts, &slab);
        assert_int_equal(pool.charged_pages, pages);
        assert_int_equal(ghosts_bytes(&ghosts), pages * PAGE_BYTES);
        /* One key for each quarter of the table. */
        for (uint64_t page = 0; page < 4; page++) {
            ghosts_add(&ghosts, page << 62 | 0xf0, 2);
            assert_int_equal(take(&ghosts, page << 62 | 0xf0), page < pages ? 2 : FORGOTTEN);
        }
    }
    assert_int_equal(ghosts.allocated, ghosts.bucket_count);
    ghosts_resize(&ghosts, 0);
    assert_int_equal(pool.charged_pages, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bucket_forgets_its_oldest_key_and_those_that_return),
        cmocka_unit_test(a_hash_of_zero_is_not_an_empty_entry),
        cmocka_unit_test(recent_keys_are_remembered_and_few_others_are_taken_for_them),
        cmocka_unit_test(resizing_forgets_every_key),
        cmocka_unit_test(a_table_takes_a_page_at_a_time_and_gives_all_back),
    };
    return cmocka_run_group_tests(tests, open_slab, close_slab);
}
