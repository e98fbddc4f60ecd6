#include "memcached/core/request.h"
#include "tests/unit/patches/config/loading.h"

static void check_listens(const struct tenant *tenant, size_t index, const char *address)
{
    assert_true(index < tenant->listen_count);
    assert_string_equal(address_format(&tenant->listen[index]).text, address);
}

static void with_nothing_given_one_tenant_owns_all_on_loopback(void **state)
{
    (void)state;
    struct config config;
    struct error error;
    check_accepted(config_load(&config, NULL, NULL, &error), &error);
    check_accepted(config_check_listeners(&config, &error), &error);
    assert_false(config.declares_tenants);
    assert_true(config.keep_orphans);
    assert_int_equal(config.charge, CHARGE_FOOTPRINT);
    assert_null(config.admin);
    assert_int_equal(config.tenant_count, 1);

    const struct tenant *tenant = config.tenants;
    assert_string_equal(tenant->name, "default");
    assert_int_equal(tenant->budget, 64 * MIB);
    assert_true(tenant->may_flush);
    assert_int_equal(tenant->listen_count, 2);
    check_listens(tenant, 0, "127.0.0.1:11211");
    check_listens(tenant, 1, "[::1]:11211");
    assert_true(!tenant->listen[0].is_optional && tenant->listen[1].is_optional);
    config_free(&config);
}

static void a_flag_wins_over_the_file_even_at_its_default(void **state)
{
    (void)state;
    const char *text = "[server]\nmemory=1G\nthreads=2\nkeep_orphans=no\nadmin=[::1]:9";
    struct config config = loaded("-t 4", text);
    assert_int_equal(config.settings.threads, 4);
    assert_int_equal(config.tenants[0].budget, GIB);
    assert_false(config.keep_orphans);
    assert_string_equal(address_format(config.admin).text, "[::1]:9");
    config_free(&config);

    config = loaded("-m 64", text);
    assert_int_equal(config.settings.threads, 2);
    assert_int_equal(config.settings.memory, 64 * MIB);
    config_free(&config);
}

static void connection_memory_holds_two_of_the_largest_items(void **state)
{
    (void)state;
    const struct {
        const char *line, *text;
        uint64_t bytes;
    } cases[] = {
        {"", "", 64 * MIB},
        {"", "[server]\nconnection_memory=8M", 8 * MIB},
        {"-I 5m", "[server]\nconnection_memory=8M", 10 * MIB},
        {"-I 100m -m 200", "", 200 * MIB},
    };
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        struct config config = loaded(cases[i].line, cases[i].text);
        assert_int_equal(config.settings.connection_memory, cases[i].bytes);
        config_free(&config);
    }
    refused("-I 33m", "", "33M is more than half of the memory of 64M");
}

static void only_a_private_keyspace_may_be_flushed_by_default(void **state)
{
    (void)state;
    struct config config =
        loaded("", "[tenant a]\n[tenant b]\nkeyspace=k\n[tenant c]\nkeyspace=k\nflush=yes\n"
                   "[tenant d]\nflush=no");
    assert_true(config_find_tenant(&config, "A")->may_flush);
    assert_false(config_find_tenant(&config, "b")->may_flush);
    assert_true(config_find_tenant(&config, "c")->may_flush);
    assert_false(config_find_tenant(&config, "d")->may_flush);
    assert_null(config_find_tenant(&config, "e"));
    config_free(&config);
}

static void the_flags_serve_the_tenant_with_no_listener(void **state)
{
    (void)state;
    struct config config =
        loaded("-l 127.0.0.2 -l ::1,host:8 -p 7", "[tenant a]\nlisten=/a host:1\n[tenant b]");
    check_listens(&config.tenants[0], 1, "host:1");
    check_listens(&config.tenants[1], 0, "127.0.0.2:7");
    check_listens(&config.tenants[1], 1, "[::1]:7");
    check_listens(&config.tenants[1], 2, "host:8");
    assert_false(config.tenants[1].listen[1].is_optional);
    assert_false(config.tenants[0].listens_by_default);
    assert_true(config.tenants[1].listens_by_default);
    config_free(&config);
    refused("-l host:x", "[tenant a]\nlisten=/a", "-l (--listen): \"host:x\" is not an address");
}

static void no_two_listeners_may_collide(void **state)
{
    (void)state;
    cannot_be_served("", "[tenant a]\n[tenant b]", "f:2: tenants a and b would both be served");
    cannot_be_served("", "[tenant a]\nlisten=h:1\n[tenant b]\nlisten=h:2 h:1",
                     "f:4: tenants a and b would both be served on h:1");
    cannot_be_served("", "[tenant a]\nlisten=/s /s", "tenant a already has /s");
    cannot_be_served("", "[tenant a]\nlisten=0.0.0.0:11211\n[tenant b]", "(from -l and -p)");
    cannot_be_served("-p 9", "[server]\nadmin=127.0.0.1:9", "the admin listener already has");
}

static void traffic_sections_are_passed_over_and_others_refused(void **state)
{
    (void)state;
    struct config config = loaded("", "[flow a]\nzipf=1\n[run]\nseed=1");
    assert_false(config.declares_tenants);
    config_free(&config);
    refused("", "\n[tennant a]", "f:2: unknown section [tennant]; did you mean [tenant]?");
    refused("", "[cluster]", "use server, tenant, flow, run, replication or replica");
    refused("", "[tenant]", "f:1: [tenant] needs a name");
    refused("", "[server a]", "f:1: [server] takes no name");
}

static void a_choice_is_made_in_any_letter_case_or_refused(void **state)
{
    (void)state;
    struct config config =
        loaded("", "[server]\nmode=Shared\nslabs=pooled\noverbook=off\n"
                   "[tenant a]\npolicy=LRU\non_list_miss=serve\naccess=read-write");
    assert_int_equal(config.tenants[0].policy, POLICY_LRU);
    config_free(&config);
    refused("", "[tenant a]\npolicy=mru", "f:2: policy: \"mru\" is not a choice; use lru");
}

static void keyspaces_that_differ_only_in_case_are_refused(void **state)
{
    (void)state;
    refused("", "[tenant a]\nkeyspace=shop\n[tenant b]\nkeyspace=Shop",
            "f:4: keyspace Shop differs from tenant a's shop only in letter case");
}

static void the_number_of_tenants_is_bounded(void **state)
{
    (void)state;
    static char text[(TENANTS_MAX + 1) * 64];
    int length = 0;
    for (int i = 1; i <= TENANTS_MAX; i++)
        length += sprintf(text + length, "[tenant t%d]\nlisten=127.0.0.1:%d\n", i, i);
    struct config config = loaded("", text);
    struct error error;
    check_accepted(config_check_listeners(&config, &error), &error);
    assert_int_equal(config.tenant_count, TENANTS_MAX);
    config_free(&config);

    sprintf(text + length, "[tenant extra]");
    refused("", text, "a server has at most");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_nothing_given_one_tenant_owns_all_on_loopback),
        cmocka_unit_test(a_flag_wins_over_the_file_even_at_its_default),
        cmocka_unit_test(connection_memory_holds_two_of_the_largest_items),
        cmocka_unit_test(only_a_private_keyspace_may_be_flushed_by_default),
        cmocka_unit_test(the_flags_serve_the_tenant_with_no_listener),
        cmocka_unit_test(no_two_listeners_may_collide),
        cmocka_unit_test(traffic_sections_are_passed_over_and_others_refused),
        cmocka_unit_test(a_choice_is_made_in_any_letter_case_or_refused),
        cmocka_unit_test(keyspaces_that_differ_only_in_case_are_refused),
        cmocka_unit_test(the_number_of_tenants_is_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
