#include "base/clock.h"
#include "base/units.h"
#include "patches/replication/replication.h"
#include "tests/unit/checks.h"

#define TWO "[replica a]\naddress = 127.0.0.1:1\n[replica b]\naddress = 127.0.0.1:2\n"
#define TENANTS "[replication]\n[tenant web]\n[tenant Api]\n[replica a]\n"

static bool load(struct replication *replication, const char *text, struct error *error)
{
    struct ini file;
    *replication = (struct replication){0};
    if (!ini_parse(&file, "f", text, error))
        return false;
    const bool is_loaded = replication_load(replication, &file, error) &&
                           replication_check_addresses(replication, &file, error);
    ini_free(&file);
    return is_loaded;
}

static void settings_are_read_and_defaults_filled_in(void **state)
{
    (void)state;
    struct replication replication;
    struct error error;
    static const char text[] = "[replication]\n[run]\nseed = 3\n[replica c]\nloss = 0.25\n"
                               "delay = 2ms\nbudget = 1K\n" TWO "budget = 200\npolicy = fifo\n";
    struct ini file;
    check_accepted(ini_parse(&file, "f", text, &error), &error);
    check_accepted(replication_load(&replication, &file, &error), &error);
    ini_free(&file);
    assert_int_equal(replication.copies.most, 2);
    assert_int_equal(replication.directory_bytes, 256 * MIB);
    assert_int_equal(replication.timeout_ns, 50 * NS_PER_MS);
    assert_int_equal(replication.placement.replica_count, 3);
    const struct replica *first = &replication.replicas[0], *last = &replication.replicas[2];
    assert_true(first->loss == 0.25 && first->delay_ns == 2 * NS_PER_MS);
    assert_true(first->budget.is_bytes && first->budget.amount == KIB);
    assert_true(!last->budget.is_bytes && last->budget.amount == 200);
    assert_int_equal(last->policy, POLICY_FIFO);
    replication_free(&replication);
}

static void mistakes_are_refused_with_their_line(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"[replication]\ncopies = 3\n" TWO, "f:2: copies: 3 copies need as many replicas"},
        {"[replication]\ncopies = 0.5 0 0.5\n" TWO, "f:2: copies: 3 copies need"},
        {"[replication]\ncopies = 0\n" TWO, "f:2: copies: 0 is too small"},
        {"[replication]\ncopies = 0.5 0.4\n" TWO, "f:2: copies: the chances add up to 0.9;"},
        {"[replication]\ncopies = 1.5\n" TWO, "f:2: copies: \"1.5\" is not a chance"},
        {"[replication]\ncopies = most\n" TWO, "f:2: copies: \"most\" is not a chance"},
        {"[replication]\n" TWO "loss = 1.1\n", "f:6: loss: \"1.1\" is not a chance from 0 to 1"},
        {"[replication]\n" TWO "loss = -0.1\n", "f:6: loss: \"-0.1\" is not a chance"},
        {"[replication]\n" TWO "[replica A]\n", "f:6: "},
        {"[replication]\n" TWO "[replica c]\n", "f:6: [replica] needs the key \"address\""},
        {"[replication]\n" TWO "[replica c]\naddress = 127.0.0.1:1\n", "f:7: 127.0.0.1:1 is al"},
        {"[replication]\n" TWO "ca = ca.pem\n", "f:6: ca does nothing without tls = yes"},
        {"[replication]\n" TWO "address.web = /w\n", "f:6: address.web: there is no such tenant"},
        {TENANTS "address.wep = /w\n", "f:5: address.wep: there is no such tenant; did you mean"},
        {TENANTS "address.web = /w\naddress.WEB = /v\n", "f:6: address.web: it is repeated"},
        {TENANTS "address.web =\n", "f:5: address.web: the value is missing"},
        {TENANTS "address.web = /w\n", "f:4: replica a needs address.Api, or an address for"},
        {TENANTS "address = /a\naddress.api = /b\n[replica b]\naddress = /b\n", "f:8: /b is al"},
        {"[replication]\n[replica]\n", "f:2: [replica] needs a name"},
        {"[replication]\n", "f:1: [replication] needs at least one"},
        {TWO, "f:1: replicas need a [replication] section"},
    };
    for (size_t i = 0; i < LENGTH_OF(cases); i++) {
        struct replication replication;
        struct error error;
        check_refused(load(&replication, cases[i][0], &error), &error, cases[i][1]);
        replication_free(&replication);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(settings_are_read_and_defaults_filled_in),
        cmocka_unit_test(mistakes_are_refused_with_their_line),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
