#include "patches/scenario/catalog.h"
#include "tests/unit/patches/scenario/scenarios.h"

enum {
    OBJECTS = 100000,
};

static struct catalog sized(const char *name, const char *text, enum size_order order)
{
    struct sizes sizes = {.order = order};
    struct error error;
    check_accepted(sizes_parse(text, &sizes, &error), &error);
    return catalog_make(name, OBJECTS, &sizes);
}

static void a_key_is_the_name_and_the_rank(void **state)
{
    (void)state;
    const struct {
        uint64_t rank;
        const char *key;
    } cases[] = {{1, "web:1"}, {10, "web:10"}, {UINT64_MAX, "web:18446744073709551615"}};
    struct catalog catalog = sized("web", "1 KiB", SIZE_ORDER_RANDOM);
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        char key[CATALOG_KEY_MAX];
        assert_int_equal(catalog_key(&catalog, cases[i].rank, key), strlen(cases[i].key));
        assert_memory_equal(key, cases[i].key, strlen(cases[i].key));
        assert_int_equal(catalog_value_size(&catalog, cases[i].rank), 1024);
    }
}

static void sizes_keep_their_bounds_and_mean_in_every_order(void **state)
{
    (void)state;
    const struct {
        const char *text;
        uint32_t least, most;
        double mean;
    } cases[] = {
        {"uniform 1 3", 1, 3, 2},
        {"log-uniform 100 10K", 100, 10240, 10141 / log(102.41)},
        {"pareto 1 50 0.1", 1, 512 * 1024, 1 + 50 / 0.9},
        {"Pareto 0 1K 0 2K", 0, 2048, 1024 * (1 - exp(-2))},
    };
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        for (enum size_order order = SIZE_ORDER_RANDOM; order <= SIZE_ORDER_FALLING; order++) {
            struct catalog catalog = sized("c", cases[i].text, order);
            double sum = 0;
            for (uint64_t rank = 1; rank <= OBJECTS; rank++) {
                uint32_t size = catalog_value_size(&catalog, rank);
                assert_true(size >= cases[i].least && size <= cases[i].most);
                sum += size;
            }
            check_near(sum / OBJECTS / cases[i].mean, 1, order == SIZE_ORDER_RANDOM ? 0.015 : 1e-3);
        }
    }
}

static void ordered_sizes_go_with_rank_and_random_ones_with_the_name(void **state)
{
    (void)state;
    struct catalog rising = sized("a", "pareto 1 50 0.1", SIZE_ORDER_RISING);
    struct catalog falling = sized("a", "pareto 1 50 0.1", SIZE_ORDER_FALLING);
    struct catalog one = sized("a", "uniform 0 1", SIZE_ORDER_RANDOM);
    struct catalog other = sized("b", "uniform 0 1", SIZE_ORDER_RANDOM);
    double agreed = 0;
    for (uint64_t rank = 1; rank < OBJECTS; rank++) {
        assert_true(catalog_value_size(&rising, rank) <= catalog_value_size(&rising, rank + 1));
        assert_true(catalog_value_size(&falling, rank) >= catalog_value_size(&falling, rank + 1));
        agreed += catalog_value_size(&one, rank) == catalog_value_size(&other, rank);
    }
    check_near(agreed / OBJECTS, 0.5, 0.01);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_key_is_the_name_and_the_rank),
        cmocka_unit_test(sizes_keep_their_bounds_and_mean_in_every_order),
        cmocka_unit_test(ordered_sizes_go_with_rank_and_random_ones_with_the_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
