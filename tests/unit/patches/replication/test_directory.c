#include "base/random.h"
#include "base/units.h"
#include "patches/replication/directory/directory.h"
#include "tests/unit/checks.h"
#include "tests/unit/seed.h"

enum {
    ROWS = 2000,
    SLOTS = ROWS * ROW_SLOTS,
};

static uint64_t tag_of(uint64_t number)
{
    return random_mix(random_mix(test_seed()) + number) | 1;
}

static void insert(struct table *table, uint64_t from, uint64_t to, uint32_t now, uint32_t expiry)
{
    for (uint64_t number = from; number < to; number++)
        *table_insert(table, tag_of(number), now) =
            (struct entry){.cas = number, .used = now, .expiry = expiry};
}

static uint64_t count_found(const struct table *table, uint64_t from, uint64_t to)
{
    uint64_t count = 0;
    for (uint64_t number = from; number < to; number++) {
        const struct entry *entry = table_find(table, tag_of(number));
        assert_true(entry == NULL || entry->cas == number);
        count += entry != NULL;
    }
    return count;
}

static void a_table_grows_with_its_keys_and_keeps_one_for_every_48_bytes(void **state)
{
    (void)state;
    struct table table = {.rows_max = ROWS};
    const uint64_t keys = ROWS * sizeof(struct row) / 48;
    insert(&table, 0, keys / 10, 1, 0);
    assert_true(table.row_count < ROWS / 5);
    insert(&table, keys / 10, keys, 1, 0);
    assert_int_equal(count_found(&table, 0, 2 * keys), keys);
    table_clear(&table);
}

static void a_full_table_forgets_the_expired_and_then_the_least_recently_used(void **state)
{
    (void)state;
    struct table table = {.rows_max = ROWS};
    insert(&table, 0, SLOTS / 2, 1, 0);
    insert(&table, 10 * SLOTS, 10 * SLOTS + SLOTS / 3, 2, 3);
    insert(&table, SLOTS / 2, SLOTS * 3 / 4, 3, 0);
    assert_int_equal(table.forgotten, 0);

    insert(&table, SLOTS * 3 / 4, SLOTS * 5 / 4, 4, 0);
    assert_int_equal(table.row_count, ROWS);
    assert_int_equal(count_found(&table, 0, SLOTS * 5 / 4) + table.forgotten, SLOTS * 5 / 4);
    assert_true(count_found(&table, SLOTS / 2, SLOTS * 5 / 4) > SLOTS * 74 / 100);
    table_clear(&table);
}

static void a_table_that_may_still_grow_forgets_nothing(void **state)
{
    (void)state;
    for (unsigned first = 0; first < 4000000; first += 400) {
        struct table table = {.rows_max = ROWS};
        insert(&table, first, first + 400, 1, 0);
        assert_int_equal(table.forgotten, 0);
        table_clear(&table);
    }
}

static bool hold(struct place place, struct hold *claim)
{
    directory_lock(place, 1);
    const bool is_granted = directory_hold(place, claim);
    directory_unlock(place);
    return is_granted;
}

static void a_key_is_held_by_one_at_a_time_in_order_of_asking(void **state)
{
    (void)state;
    struct directory directory;
    assert_true(directory_open(&directory, MIB));
    const struct place place = directory_place(&directory, "k", 1);
    const struct place neighbour = {place.stripe, place.tag + 2};
    struct hold holds[5];
    assert_true(hold(place, &holds[0]) && hold(neighbour, &holds[4]));
    assert_false(hold(place, &holds[1]) || hold(place, &holds[2]));
    assert_ptr_equal(directory_release(place, &holds[0]), &holds[1]);
    assert_false(hold(place, &holds[3]));
    assert_ptr_equal(directory_release(place, &holds[1]), &holds[2]);
    assert_ptr_equal(directory_release(place, &holds[2]), &holds[3]);
    assert_null(directory_release(place, &holds[3]));
    assert_true(hold(place, &holds[0]));
    directory_close(&directory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_grows_with_its_keys_and_keeps_one_for_every_48_bytes),
        cmocka_unit_test(a_full_table_forgets_the_expired_and_then_the_least_recently_used),
        cmocka_unit_test(a_table_that_may_still_grow_forgets_nothing),
        cmocka_unit_test(a_key_is_held_by_one_at_a_time_in_order_of_asking),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
