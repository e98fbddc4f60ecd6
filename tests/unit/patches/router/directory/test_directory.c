#include "base/random.h"
#include "base/units.h"
#include "patches/router/directory/directory.h"
#include "patches/router/directory/fingerprint.h"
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

static void insert(struct dir_table *table, uint64_t from, uint64_t to, uint32_t now,
                   uint32_t expiry)
{
    for (uint64_t number = from; number < to; number++)
        *dir_table_insert(table, tag_of(number), 0, now) =
            (struct dir_entry){.cas = number, .last_use = now, .expiry = expiry};
}

static uint64_t count_found(const struct dir_table *table, uint64_t from, uint64_t to)
{
    uint64_t count = 0;
    for (uint64_t number = from; number < to; number++) {
        const struct dir_entry *entry = dir_table_find(table, tag_of(number));
        assert_true(entry == NULL || entry->cas == number);
        count += entry != NULL;
    }
    return count;
}

static void a_table_grows_with_its_keys_and_keeps_one_for_every_48_bytes(void **state)
{
    (void)state;
    struct dir_table table = {.rows_max = ROWS};
    const uint64_t keys = ROWS * sizeof(struct dir_row) / 48;
    insert(&table, 0, keys / 10, 1, 0);
    assert_true(table.row_count < ROWS / 5);
    insert(&table, keys / 10, keys, 1, 0);
    assert_int_equal(count_found(&table, 0, 2 * keys), keys);
    dir_table_clear(&table);
}

static void a_full_table_evicts_the_expired_and_then_the_least_recently_used(void **state)
{
    (void)state;
    struct dir_table table = {.rows_max = ROWS};
    insert(&table, 0, SLOTS / 2, 1, 0);
    insert(&table, 10 * SLOTS, 10 * SLOTS + SLOTS / 3, 2, 3);
    insert(&table, SLOTS / 2, SLOTS * 3 / 4, 3, 0);
    assert_int_equal(table.evictions, 0);

    insert(&table, SLOTS * 3 / 4, SLOTS * 5 / 4, 4, 0);
    assert_int_equal(table.row_count, ROWS);
    assert_int_equal(count_found(&table, 0, SLOTS * 5 / 4) + table.evictions, SLOTS * 5 / 4);
    assert_true(count_found(&table, SLOTS / 2, SLOTS * 5 / 4) > SLOTS * 74 / 100);
    dir_table_clear(&table);
}

static void a_table_that_may_still_grow_evicts_nothing(void **state)
{
    (void)state;
    for (unsigned first = 0; first < 4000000; first += 400) {
        struct dir_table table = {.rows_max = ROWS};
        insert(&table, first, first + 400, 1, 0);
        assert_int_equal(table.evictions, 0);
        dir_table_clear(&table);
    }
}

static bool acquire(struct dir_key dir_key, struct key_lock *lock)
{
    directory_lock_stripe(dir_key, 1);
    const bool is_granted = key_lock_acquire(dir_key, lock);
    directory_unlock_stripe(dir_key);
    return is_granted;
}

static void a_key_lock_goes_to_one_at_a_time_in_order_of_arrival(void **state)
{
    (void)state;
    struct directory directory;
    assert_true(directory_open(&directory, MIB, false));
    const struct dir_key dir_key = directory_key(&directory, "k", 1);
    const struct dir_key neighbour = {dir_key.stripe, dir_key.tag + 2, 0};
    struct key_lock locks[5];
    assert_true(acquire(dir_key, &locks[0]) && acquire(neighbour, &locks[4]));
    assert_false(acquire(dir_key, &locks[1]) || acquire(dir_key, &locks[2]));
    assert_ptr_equal(key_lock_release(dir_key, &locks[0]), &locks[1]);
    assert_false(acquire(dir_key, &locks[3]));
    assert_ptr_equal(key_lock_release(dir_key, &locks[1]), &locks[2]);
    assert_ptr_equal(key_lock_release(dir_key, &locks[2]), &locks[3]);
    assert_null(key_lock_release(dir_key, &locks[3]));
    assert_true(acquire(dir_key, &locks[0]));
    directory_close(&directory);
}

/* XXH3 multiplies the halves of each word, mixed with a word of its secret, and adds up. So a 1 can
 * move from one word to another where the secret's two are alike, as happens by chance. */
static void values_that_collide_under_xxh3_are_told_apart(void **state)
{
    (void)state;
    struct hasher hasher;
    struct macs macs;
    hasher_draw_secret(&hasher);
    memcpy(hasher.secret + sizeof(uint64_t), hasher.secret, sizeof(uint64_t));
    assert_true(macs_open(&macs));
    static const char one[3000] = {[0] = 1};
    static const char other[sizeof one] = {[XXH_STRIPE_LEN] = 1};
    for (uint32_t length = 300; length <= sizeof one; length *= 10) {
        assert_int_equal(hasher_hash(&hasher, one, length), hasher_hash(&hasher, other, length));
        assert_int_not_equal(
            fingerprint_of(&macs, &hasher, (struct value){.tail = {one, length}}),
            fingerprint_of(&macs, &hasher, (struct value){.tail = {other, length}}));
    }
    macs_close(&macs);
    assert_int_not_equal(hasher_hash_wide(&hasher, one, KEY_MAX_BYTES).low64,
                         hasher_hash_wide(&hasher, other, KEY_MAX_BYTES).low64);
}

static void every_byte_and_the_secret_count_in_a_fingerprint(void **state)
{
    (void)state;
    struct hasher hashers[2];
    struct macs macs;
    hasher_draw_secret(&hashers[0]);
    hasher_draw_secret(&hashers[1]);
    assert_true(macs_open(&macs));
    char bytes[700] = {0};
    for (uint32_t length = 1; length <= sizeof bytes; length += 33) {
        const struct value value = {.tail = {bytes, length}};
        const uint64_t fingerprint = fingerprint_of(&macs, &hashers[0], value);
        assert_int_not_equal(fingerprint_of(&macs, &hashers[1], value), fingerprint);
        for (uint32_t i = 0; i < length; i++) {
            bytes[i] = 1;
            assert_int_not_equal(fingerprint_of(&macs, &hashers[0], value), fingerprint);
            bytes[i] = 0;
        }
        assert_int_equal(fingerprint_of(&macs, &hashers[0], value), fingerprint);
    }
    macs_close(&macs);
}

static void no_two_directories_place_a_key_alike(void **state)
{
    (void)state;
    struct directory one;
    struct directory other;
    assert_true(directory_open(&one, MIB, false));
    assert_true(directory_open(&other, MIB, false));
    const char key[KEY_MAX_BYTES] = {0};
    for (size_t length = 1; length <= sizeof key; length++)
        assert_true(directory_key(&one, key, length).tag != directory_key(&other, key, length).tag);
    directory_close(&one);
    directory_close(&other);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_grows_with_its_keys_and_keeps_one_for_every_48_bytes),
        cmocka_unit_test(a_full_table_evicts_the_expired_and_then_the_least_recently_used),
        cmocka_unit_test(a_table_that_may_still_grow_evicts_nothing),
        cmocka_unit_test(a_key_lock_goes_to_one_at_a_time_in_order_of_arrival),
        cmocka_unit_test(values_that_collide_under_xxh3_are_told_apart),
        cmocka_unit_test(every_byte_and_the_secret_count_in_a_fingerprint),
        cmocka_unit_test(no_two_directories_place_a_key_alike),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
