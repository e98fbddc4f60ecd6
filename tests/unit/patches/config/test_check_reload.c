#include "tests/unit/patches/config/loading.h"

/* With no cause, the change must be allowed. */
static void check_change(const char *line, const char *before, const char *after, const char *cause)
{
    struct config running = loaded(line, before);
    struct config next = loaded(line, after);
    struct error error;
    if (cause == NULL)
        check_accepted(config_check_reload(&running, &next, &error), &error);
    else
        check_refused(config_check_reload(&running, &next, &error), &error, cause);
    config_free(&running);
    config_free(&next);
}

static void tenants_their_limits_and_memory_may_change(void **state)
{
    (void)state;
    check_change(
        "", "[tenant a]\nkeyspace=k\n[tenant b]",
        "[server]\nmemory=1G\nadmin=h:2\nconnection_memory=8M\n[tenant c]\npolicy=fifo\n[tenant "
        "A]\nkeyspace=k\nbudget=1M\n"
        "listen=h:1\nbandwidth=1M\naccess=read-only\non_list_miss=delay\nmax_connections=1",
        NULL);
    check_change("", "[tenant a]\npolicy=lru", "[tenant a]\ngrace=10%", NULL);
    check_change("", "[server]\nmode=pooled\n[tenant a]\npolicy=lru",
                 "[server]\nmode=pooled\n[tenant b]\npolicy=lfu", NULL);
}

static void a_key_that_needs_a_restart_is_named(void **state)
{
    (void)state;
    const char *const changes[] = {
        "threads=1",    "mode=pooled", "slabs=partitioned", "charge=value", "keep_orphans=no",
        "overbook=yes", "metrics=h:1", "sasl=yes",          "auth_file=f",  "ssl_key=k"};
    for (size_t i = 0; i < LENGTH_OF(changes); i++) {
        char text[64];
        char cause[64];
        snprintf(text, sizeof text, "[server]\n%s", changes[i]);
        snprintf(cause, sizeof cause, "%.*s in [server] needs a restart",
                 (int)strcspn(changes[i], "="), changes[i]);
        check_change("", "", text, cause);
        check_change("", text, text, NULL);
    }
    check_change("", "[server]\nslabs=partitioned\nbands=1K:50% max:50%",
                 "[server]\nslabs=partitioned\nbands=1K:40% max:60%", "bands in [server]");
}

static void a_key_that_a_flag_hides_may_change(void **state)
{
    (void)state;
    check_change("-t 2", "[server]\nthreads=1", "[server]\nthreads=3", NULL);
}

static void a_tenant_keeps_its_keyspace(void **state)
{
    (void)state;
    check_change("", "[tenant a]", "\n[tenant a]\nkeyspace=k",
                 "f:2: a change to keyspace in [tenant a]");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tenants_their_limits_and_memory_may_change),
        cmocka_unit_test(a_key_that_needs_a_restart_is_named),
        cmocka_unit_test(a_key_that_a_flag_hides_may_change),
        cmocka_unit_test(a_tenant_keeps_its_keyspace),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
