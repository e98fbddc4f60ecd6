#include "memcached/store/index.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "base/units.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

enum {
    KEYS = 60000,
    MANY_KEYS = 600000,
};

struct fixture {
    struct page_pool pool;
    struct slab slab;
    struct hasher hasher;
    struct index index;
    ref_t refs[MANY_KEYS];
    char text[16];
};

static int set_up(void **state)
{
    struct fixture *fixture = aligned_alloc(CACHE_LINE_BYTES, sizeof *fixture);
    struct error error;
    check_accepted(pages_open(&fixture->pool, 64 * MIB, 0, &error), &error);
    assert_true(slab_open(&fixture->slab, &fixture->pool, 0));
    struct random random = {test_seed()};
    for (size_t i = 0; i < sizeof fixture->hasher.secret; i++)
        fixture->hasher.secret[i] = (unsigned char)random_next(&random);
    assert_true(index_open(&fixture->index, &fixture->slab, &fixture->hasher));
    *state = fixture;
    return 0;
}

static int tear_down(void **state)
{
    struct fixture *fixture = *state;
    index_close(&fixture->index);
    slab_close(&fixture->slab);
    pages_close(&fixture->pool);
    free(fixture);
    return 0;
}

/* Neighbours have the same text, in different keyspaces. */
static struct key key_number(struct fixture *fixture, unsigned number)
{
    const int length = snprintf(fixture->text, sizeof fixture->text, "key%u", number / 2);
    return key_make(&fixture->hasher, fixture->text, (uint32_t)length, number % 2);
}

static void insert(struct fixture *fixture, unsigned number)
{
    const struct key key = key_number(fixture, number);
    const struct item_spec spec = {key.bytes, key.length, key.keyspace, .client_flags = number};
    fixture->refs[number] = item_create(&fixture->slab, &spec, "");
    assert_true(index_insert(&fixture->index, key.hash, fixture->refs[number]));
}

static ref_t find(struct fixture *fixture, unsigned number)
{
    const struct key key = key_number(fixture, number);
    return index_find(&fixture->index, &key);
}

static void keys_are_found_while_the_index_grows_and_shrinks(void **state)
{
    struct fixture *fixture = *state;
    for (unsigned i = 0; i < KEYS; i++) {
        assert_int_equal(find(fixture, i), 0);
        insert(fixture, i);
        assert_int_equal(find(fixture, i / 2), fixture->refs[i / 2]);
    }
    assert_true(index_bytes(&fixture->index) < 8 * KEYS);
    for (unsigned i = 0; i < KEYS; i++) {
        assert_int_equal(find(fixture, i), fixture->refs[i]);
        index_remove(&fixture->index, key_number(fixture, i).hash, fixture->refs[i]);
        item_destroy(&fixture->slab, fixture->refs[i]);
        assert_int_equal(find(fixture, i), 0);
    }
    while (index_maintain(&fixture->index))
        continue;
    assert_int_equal(fixture->pool.charged_pages, 1);
}

static void a_walk_sees_every_item_though_the_index_grows_under_it(void **state)
{
    struct fixture *fixture = *state;
    unsigned inserted = 0;
    while (inserted < KEYS / 2)
        insert(fixture, inserted++);

    static bool seen[KEYS];
    for (uint64_t position = 0; position < INDEX_POSITIONS;) {
        ref_t refs[SEGMENT_SLOTS];
        const size_t count = index_list_segment(&fixture->index, &position, refs);
        for (size_t i = 0; i < count; i++) {
            struct result result;
            item_read(&fixture->slab, item_at(&fixture->slab, refs[i]), &result);
            seen[result.client_flags] = true;
        }
        for (unsigned i = 0; i < 700 && inserted < KEYS; i++)
            insert(fixture, inserted++);
    }
    for (unsigned i = 0; i < KEYS / 2; i++)
        assert_true(seen[i]);
}

static bool is_in_the_middle_third(struct fixture *fixture, unsigned number)
{
    return (key_number(fixture, number).hash >> 32) * 3 >> 32 == 1;
}

/* They fit in two segments, but all belong in the same one of three. */
static void a_resize_waits_while_chosen_keys_would_overflow_a_segment(void **state)
{
    struct fixture *fixture = *state;
    unsigned tried = 0;
    for (; fixture->index.items < SEGMENT_SLOTS * 180 / 100; tried++)
        if (is_in_the_middle_third(fixture, tried))
            insert(fixture, tried);
    while (index_maintain(&fixture->index))
        continue;
    assert_int_equal(fixture->index.successor.count, 3);

    for (unsigned i = 0; i < tried; i++) {
        assert_int_equal(find(fixture, i) != 0, is_in_the_middle_third(fixture, i));
        if (is_in_the_middle_third(fixture, i))
            index_remove(&fixture->index, key_number(fixture, i).hash, fixture->refs[i]);
    }
    while (index_maintain(&fixture->index))
        continue;
    assert_int_equal(index_bytes(&fixture->index), PAGE_BYTES);
}

static uint32_t fullest_segment(const struct index_table *table)
{
    uint32_t fullest = 0;
    for (uint32_t i = 1; i < table->count; i++)
        fullest = table->loads[i] > table->loads[fullest] ? i : fullest;
    return fullest;
}

/* As after a purge in the order of a listing, broken off near its end. No key was chosen. */
static void one_full_segment_in_an_emptied_table_does_not_overflow(void **state)
{
    struct fixture *fixture = *state;
    struct index *index = &fixture->index;
    unsigned count = 0;
    while (count < MANY_KEYS * 2 / 3 ||
           index->items < (uint64_t)index->table.count * (SEGMENT_SLOTS * 86 / 100) ||
           index->successor.count != 0)
        insert(fixture, count++);

    const uint32_t segments = index->table.count;
    const uint32_t kept = fullest_segment(&index->table);
    for (unsigned i = 0; i < count; i++) {
        const uint64_t hash = key_number(fixture, i).hash;
        if ((hash >> 32) * segments >> 32 != kept)
            index_remove(index, hash, fixture->refs[i]);
    }
    while (index->table.count == segments) {
        insert(fixture, count++);
        assert_true(index->table.loads[kept] < SEGMENT_SLOTS * 99 / 100);
    }
}

static void the_portable_match_agrees_with_the_vector_one(void **state)
{
    (void)state;
    struct random random = {test_seed()};
    for (unsigned round = 0; round < 2000; round++) {
        _Alignas(CACHE_LINE_BYTES) struct bucket bucket = {.overflow = 0x01020300};
        for (unsigned slot = 0; slot < BUCKET_SLOTS; slot++)
            bucket.tags[slot] = (uint8_t)(random_below(&random, 6) - 2);
        const uint8_t tag = (uint8_t)(random_below(&random, 6) - 2);
        assert_int_equal(bucket_match(&bucket, tag), bucket_match_portable(&bucket, tag));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(keys_are_found_while_the_index_grows_and_shrinks, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_walk_sees_every_item_though_the_index_grows_under_it,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_resize_waits_while_chosen_keys_would_overflow_a_segment,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(one_full_segment_in_an_emptied_table_does_not_overflow,
                                        set_up, tear_down),
        cmocka_unit_test(the_portable_match_agrees_with_the_vector_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
