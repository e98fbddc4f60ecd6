#include "tests/unit/patches/config/loading.h"

#define BANDS "[server]\nslabs=partitioned\nbands="

static void bands_are_rising_rows_that_end_in_max(void **state)
{
    (void)state;
    struct config config = loaded("", BANDS "1K:30% 64k:50%, MAX:20%");
    assert_int_equal(config.bands.count, 3);
    assert_int_equal(config.bands.rows[1].upper, 64 * KIB);
    assert_int_equal(config.bands.rows[2].upper, UINT64_MAX);
    assert_float_equal(config.bands.rows[0].share, 0.3, 1e-6);
    config_free(&config);
    refused("", BANDS "1K:30% 64K:70%", "f:3: bands: the last size must be max");
    refused("", BANDS "1K:30% 1024:30% max:40%", "1024 is out of order");
    refused("", BANDS "1K:30% max:30%", "the shares add up to 60%");
    refused("", BANDS "1K:0% max:100%", "holds nothing");
    refused("", BANDS "1K", "is neither auto nor size:share");
    refused("", BANDS "1:1% 2:1% 3:1% 4:1% 5:1% 6:1% 7:1% 8:1% max:92%", "the most is 8");
}

static void only_auto_bands_go_with_pooled_slabs(void **state)
{
    (void)state;
    struct config config = loaded("", "[server]\nbands=auto");
    assert_int_equal(config.bands.count, 0);
    config_free(&config);
    refused("", "[server]\nbands=max:100%", "f:2: bands: these need slabs = partitioned");
}

static void a_pool_has_one_policy(void **state)
{
    (void)state;
    struct config config = loaded("", "[server]\nmode=pooled\n[tenant a]\n[tenant b]\npolicy=fifo");
    assert_int_equal(config.tenants[0].policy, POLICY_FIFO);
    config_free(&config);
    refused("", "[server]\nmode=pooled\n[tenant a]\npolicy=lru\n[tenant b]\npolicy=lfu",
            "f:5: tenant b has policy lfu and tenant a has lru");
}

static void overbooked_budgets_may_pass_memory(void **state)
{
    (void)state;
    struct config config =
        loaded("-m 8", "[server]\noverbook=yes\n[tenant a]\nbudget=6M\n[tenant b]\nbudget=75%");
    assert_int_equal(config.settings.memory, 8 * MIB);
    assert_int_equal(config.tenants[0].budget + config.tenants[1].budget, 12 * MIB);
    config_free(&config);
}

static void a_burst_is_a_seconds_worth_unless_it_is_set(void **state)
{
    (void)state;
    struct config config =
        loaded("", "[tenant a]\nbandwidth=5M\n[tenant b]\nbandwidth=5M\nburst=1K");
    assert_int_equal(config.tenants[0].burst, 5 * MIB);
    assert_int_equal(config.tenants[1].burst, KIB);
    config_free(&config);
    refused("", "[tenant a]\nburst=1M", "f:2: burst: it needs a bandwidth");
}

static void keys_that_contradict_each_other_are_refused(void **state)
{
    (void)state;
    refused("", "[tenant a]\naccess=read-only\non_list_miss=miss", "f:3: on_list_miss: under miss");
    refused("", "[tenant a]\naccess=read-only\nflush=yes", "f:3: flush: a read-only tenant");
    refused("", "[tenant a]\nuser=u\nprefix=p",
            "f:3: prefix: tenant a is already known by its user");
    refused("", "[tenant a]\nprefix=p\nmax_connections=1", "has no connections of its own");
    refused("", "[server]\nmetrics=tls:h:1", "plain HTTP");
}

static void a_flag_wins_over_the_files_certificates(void **state)
{
    (void)state;
    struct config config =
        loaded("-o ssl_key=flag,ssl_verify_mode=0",
               "[server]\nssl_key=file\nssl_chain_cert=chain\nssl_verify_mode=2");
    assert_string_equal(config.settings.tls.key, "flag");
    assert_string_equal(config.settings.tls.chain_cert, "chain");
    assert_int_equal(config.settings.tls.verify, TLS_VERIFY_NONE);
    config_free(&config);
}

static void authentication_rules_out_the_protocol_that_lacks_it(void **state)
{
    (void)state;
    struct config config = loaded("", "[server]\nsasl=yes");
    assert_int_equal(config.settings.protocol, PROTOCOL_BINARY);
    config_free(&config);
    refused("-S -B ascii", "", "SASL (-S) needs the binary protocol");
    refused("-B binary", "[server]\nauth_file=f", "needs the ascii protocol");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bands_are_rising_rows_that_end_in_max),
        cmocka_unit_test(only_auto_bands_go_with_pooled_slabs),
        cmocka_unit_test(a_pool_has_one_policy),
        cmocka_unit_test(overbooked_budgets_may_pass_memory),
        cmocka_unit_test(a_burst_is_a_seconds_worth_unless_it_is_set),
        cmocka_unit_test(keys_that_contradict_each_other_are_refused),
        cmocka_unit_test(a_flag_wins_over_the_files_certificates),
        cmocka_unit_test(authentication_rules_out_the_protocol_that_lacks_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
