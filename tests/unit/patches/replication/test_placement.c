#include <math.h>
#include <stdio.h>

#include "patches/replication/copies.h"
#include "patches/replication/placement.h"
#include "tests/unit/checks.h"

enum {
    KEYS = 100000
};

/* Each letter of `names` is a replica. */
static struct placement place(const char *copies_text, const char *names, uint64_t seed)
{
    struct copies copies;
    struct error error;
    check_accepted(copies_parse(copies_text, (unsigned)strlen(names), &copies, &error), &error);
    struct placement placement;
    placement_init(&placement, &copies, seed);
    for (; *names != '\0'; names++)
        placement_add(&placement, (char[]){*names, '\0'});
    return placement;
}

static replica_set find(const struct placement *placement, unsigned rank)
{
    char key[32];
    return placement_find(placement, key, (size_t)snprintf(key, sizeof key, "k:%u", rank));
}

static void check_share(unsigned count, double share)
{
    const double spread = sqrt(share * (1 - share) / KEYS);
    assert_true(fabs((double)count / KEYS - share) <= 5 * spread);
}

static void sizes_follow_the_chances_and_subsets_of_a_size_are_equally_likely(void **state)
{
    (void)state;
    const struct placement placement = place("0.2 0.5 0 0.3", "abcd", 1);
    const double share_by_size[] = {0, 0.2 / 4, 0.5 / 6, 0, 0.3};
    unsigned counts[16] = {0};
    for (unsigned rank = 0; rank < KEYS; rank++)
        counts[find(&placement, rank)]++;
    for (replica_set set = 0; set < 16; set++)
        check_share(counts[set], share_by_size[replica_set_size(set)]);
}

static void a_new_replica_takes_its_share_and_nothing_else_moves(void **state)
{
    (void)state;
    const struct placement before = place("2", "abcd", 1);
    const struct placement after = place("2", "abcde", 1);
    unsigned moved = 0;
    for (unsigned rank = 0; rank < KEYS; rank++) {
        const replica_set gained = find(&after, rank) & ~find(&before, rank);
        assert_true(gained == 0 || gained == replica_set_of(4));
        moved += gained != 0;
    }
    check_share(moved, 2.0 / 5);
}

static void the_seed_matters_and_the_order_and_case_of_names_do_not(void **state)
{
    (void)state;
    const struct placement plain = place("1", "ab", 1);
    const struct placement swapped = place("1", "BA", 1);
    const struct placement reseeded = place("1", "ab", 2);
    unsigned same = 0;
    for (unsigned rank = 0; rank < KEYS; rank++) {
        assert_int_equal(find(&plain, rank), 3 - find(&swapped, rank));
        same += find(&plain, rank) == find(&reseeded, rank);
    }
    check_share(same, 0.5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_follow_the_chances_and_subsets_of_a_size_are_equally_likely),
        cmocka_unit_test(a_new_replica_takes_its_share_and_nothing_else_moves),
        cmocka_unit_test(the_seed_matters_and_the_order_and_case_of_names_do_not),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
