#include "memcached/options/memory_limit.h"

#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "tests/unit/checks.h"

#define NO_LIMIT_V1 "9223372036854771712\n"

static int make_tree(void **state)
{
    *state = strdup("/tmp/cgroups-XXXXXX");
    return *state == NULL || mkdtemp(*state) == NULL;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static int remove_tree(void **state)
{
    const int failure = nftw(*state, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(*state);
    return failure;
}

static void put(const char *tree, const char *name, const char *text)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", tree, name);
    for (char *slash = path + strlen(tree); (slash = strchr(slash + 1, '/')) != NULL;) {
        *slash = '\0';
        mkdir(path, 0700);
        *slash = '/';
    }
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

static void the_lowest_limit_on_the_way_up_holds_in_version_2(void **state)
{
    put(*state, "pods/memory.max", "9000\n");
    put(*state, "pods/a:b/memory.max", "5000\n");
    put(*state, "pods/a:b/cache/memory.max", "max\n");
    put(*state, "pods/other/memory.max", "1000\n");
    assert_int_equal(memory_limit_of_cgroups("0::/pods/a:b/cache\n", *state), 5000);
    assert_int_equal(memory_limit_of_cgroups("0::/pods\n", *state), 9000);
    assert_int_equal(memory_limit_of_cgroups("0::/\n", *state), UINT64_MAX);
    assert_int_equal(memory_limit_of_cgroups("", *state), UINT64_MAX);
}

static void version_1_goes_by_the_memory_controller(void **state)
{
    put(*state, "memory/a/memory.limit_in_bytes", "5000\n");
    put(*state, "memory/a/b/memory.limit_in_bytes", NO_LIMIT_V1);
    put(*state, "memory/c/memory.limit_in_bytes", "1000\n");
    assert_int_equal(memory_limit_of_cgroups("5:cpu,cpuacct:/c\n4:memory:/a/b\n0::/c\n", *state),
                     5000);
}

static void a_container_may_see_only_its_own_part_of_the_tree(void **state)
{
    put(*state, "memory/memory.limit_in_bytes", NO_LIMIT_V1);
    put(*state, "memory/memory.stat", "cache 1\nhierarchical_memory_limit 7000\n");
    put(*state, "memory/cache.service/memory.limit_in_bytes", "5000\n");
    assert_int_equal(memory_limit_of_cgroups("4:memory:/docker/1f\n", *state), 7000);
    assert_int_equal(memory_limit_of_cgroups("4:memory:/docker/1f/cache.service\n", *state), 5000);
    put(*state, "memory.max", "3000\n");
    assert_int_equal(memory_limit_of_cgroups("0::/\n", *state), 3000);
    assert_int_equal(memory_limit_of_cgroups("0::/../..\n", *state), 3000);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, make_tree, remove_tree)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_lowest_limit_on_the_way_up_holds_in_version_2),
        TEST(version_1_goes_by_the_memory_controller),
        TEST(a_container_may_see_only_its_own_part_of_the_tree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
