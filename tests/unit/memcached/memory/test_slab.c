#include "memcached/memory/slab.h"

#include <stdlib.h>

#include "base/units.h"
#include "tests/unit/checks.h"

enum {
    SLOTS = 5000
};

static void every_size_has_a_class_that_wastes_little(void **state)
{
    (void)state;
    for (uint32_t bytes = ITEM_SLOT_MIN_BYTES; bytes <= ITEM_SLOT_MAX_BYTES; bytes++) {
        const struct size_class *class = &size_classes->classes[size_class_for_item(bytes)];
        assert_in_range(class->slot_bytes, bytes, bytes <= 256 ? bytes + 7 : bytes + bytes / 6 + 7);
        assert_true(class->slots * class->slot_bytes <= PAGE_BYTES);
        assert_true(2 * abs(class->slots * class->footprint - PAGE_BYTES) <= class->slots);
    }
}

struct slots {
    struct slab slab;
    ref_t refs[SLOTS]; /* each slot holds its index here */
};

static void follow(void *context, unsigned size_class, ref_t from, ref_t to)
{
    struct slots *slots = context;
    const uint32_t index = *(uint32_t *)slab_at(&slots->slab, to);
    assert_int_equal(size_class, slab_class_at(&slots->slab, to));
    assert_int_equal(slots->refs[index], from);
    slots->refs[index] = to;
}

static void compaction_frees_the_pages_that_scattered_slots_held(void **state)
{
    (void)state;
    struct page_pool pool;
    struct error error;
    check_accepted(pages_open(&pool, MIB, 0, &error), &error);
    static struct slots slots;
    assert_true(slab_open(&slots.slab, &pool, 0));
    const unsigned class = size_class_for_item(128);
    for (uint32_t i = 0; i < SLOTS; i++) {
        slots.refs[i] = slab_alloc(&slots.slab, class);
        *(uint32_t *)slab_at(&slots.slab, slots.refs[i]) = i;
    }
    for (uint32_t i = 0; i < SLOTS; i++)
        if (i % 10 != 0)
            slab_free(&slots.slab, slots.refs[i]);
    assert_true(pool.charged_pages >= SLOTS / 128);

    while (slots.slab.fragmented_classes > 0)
        slab_compact(&slots.slab, follow, &slots);
    assert_int_equal(pool.charged_pages, (SLOTS / 10 + 127) / 128);
    for (uint32_t i = 0; i < SLOTS; i += 10) {
        assert_int_equal(*(uint32_t *)slab_at(&slots.slab, slots.refs[i]), i);
        slab_free(&slots.slab, slots.refs[i]);
    }
    assert_int_equal(pool.charged_pages, 0);
    slab_close(&slots.slab);
    pages_close(&pool);
}

static void a_full_class_borrows_a_page_s_worth_of_slots_once_pages_are_scarce(void **state)
{
    (void)state;
    struct page_pool pool;
    struct error error;
    check_accepted(pages_open(&pool, PAGE_BYTES, MIB, &error), &error);
    struct slab slab;
    assert_true(slab_open(&slab, &pool, 0));
    const unsigned own = size_class_for_item(100);
    const unsigned slots = size_classes->classes[own].slots;
    slab_alloc_item(&slab, own + 2);
    slab_alloc_item(&slab, size_class_for_item(200));
    slab_alloc(&slab, own + 1);

    ref_t last = 0;
    for (unsigned i = 0; i < slots; i++)
        last = slab_alloc_item(&slab, own);
    assert_int_equal(slab_class_at(&slab, last), own + 2);
    slab_free_item(&slab, last, own);
    assert_int_equal(slab_alloc_item(&slab, own), last);
    assert_int_equal(pool.charged_pages, 3);

    assert_int_equal(slab_class_at(&slab, slab_alloc_item(&slab, own)), own);
    slab_close(&slab);
    pages_close(&pool);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_size_has_a_class_that_wastes_little),
        cmocka_unit_test(a_full_class_borrows_a_page_s_worth_of_slots_once_pages_are_scarce),
        cmocka_unit_test(compaction_frees_the_pages_that_scattered_slots_held),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
