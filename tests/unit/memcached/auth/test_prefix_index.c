#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "memcached/auth/prefix_index.h"
#include "tests/unit/checks.h"

enum {
    TEXT_BYTES = 160
};

static char prefixes[TENANTS_MAX][TEXT_BYTES];

static struct prefix_index *index_of(uint32_t count)
{
    struct prefix_index *index = prefix_index_create(count);
    for (uint32_t i = 0; i < count; i++) {
        snprintf(prefixes[i], TEXT_BYTES, "%0*u\xe9", (int)(i % 128), i);
        prefix_index_add(index, prefixes[i], i);
    }
    return index;
}

static void a_key_finds_the_prefix_that_it_starts_with_and_no_other(void **state)
{
    (void)state;
    for (uint32_t count = 1; count <= TENANTS_MAX; count *= 10) {
        struct prefix_index *index = index_of(count);
        for (uint32_t i = 0; i < count; i++) {
            char key[TEXT_BYTES] = {0};
            const uint32_t length = (uint32_t)strlen(prefixes[i]);
            memcpy(key, prefixes[i], length);
            for (uint32_t extra = 0; extra < 3; extra++) {
                uint32_t found = count;
                assert_true(prefix_index_find(index, (struct span){key, length + extra}, &found));
                assert_int_equal(found, i);
            }
            uint32_t unused;
            assert_false(prefix_index_find(index, (struct span){key, length - 1}, &unused));
            key[i % length] = 'x';
            assert_false(prefix_index_find(index, (struct span){key, length + 2}, &unused));
        }
        free(index);
    }
}

/* A probe ends at the first free slot. */
static void probes_stay_short_with_the_most_tenants(void **state)
{
    (void)state;
    struct prefix_index *index = index_of(TENANTS_MAX);
    unsigned run = 0;
    for (uint32_t i = 0; i <= index->mask; i++) {
        run = index->slots[i].prefix != NULL ? run + 1 : 0;
        assert_in_range(run, 0, 16);
    }
    free(index);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_key_finds_the_prefix_that_it_starts_with_and_no_other),
        cmocka_unit_test(probes_stay_short_with_the_most_tenants),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
