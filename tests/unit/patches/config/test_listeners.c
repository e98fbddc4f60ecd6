#include "tests/unit/patches/config/loading.h"

static void tls_is_chosen_for_each_listener(void **state)
{
    (void)state;
    struct config config = loaded("-Z -l a,notls:b:2,/c,tls:/d,notls:::1", "[server]\nadmin=e:1");
    const bool expected[] = {true, false, false, true, false};
    assert_int_equal(config.listener_count, LENGTH_OF(expected));
    for (size_t i = 0; i < LENGTH_OF(expected); i++)
        assert_int_equal(config.listeners[i].address.is_tls, expected[i]);
    assert_string_equal(address_format(&config.listeners[1].address).text, "b:2");
    assert_true(config.admin->is_tls && config.settings.tls.is_used);
    config_free(&config);
    cannot_be_served("-Z", "", "TLS needs the server's certificate");
    cannot_be_served("-Z -o ssl_chain_cert=c,ssl_verify_mode=2", "", "needs an authority");
}

static void a_socket_takes_the_place_of_the_network(void **state)
{
    (void)state;
    struct config config = loaded("-s name -l host -p 1", "");
    assert_int_equal(config.listener_count, 1);
    assert_string_equal(config.listeners[0].address.name, "./name");
    config_free(&config);
}

static void tenants_that_name_one_address_or_none_share_a_listener(void **state)
{
    (void)state;
    struct config config =
        loaded("-l x -p 0 -Y f", "[tenant a]\nprefix=a:\n[tenant b]\nlisten=h:1 h:0\nuser=b\n"
                                 "[tenant c]\nprefix=c:\n[tenant d]\nlisten=H:1 h:0\nuser=d");
    struct error error;
    check_accepted(config_check_listeners(&config, &error), &error);
    const size_t counts[] = {2, 2, 1, 1};
    assert_int_equal(config.listener_count, LENGTH_OF(counts));
    for (size_t i = 0; i < LENGTH_OF(counts); i++)
        assert_int_equal(config.listeners[i].tenant_count, counts[i]);
    assert_int_equal(config.listeners[0].identified_by, IDENT_PREFIX);
    assert_int_equal(config.listeners[1].tenants[1], 3);
    config_free(&config);
}

static void the_tenants_of_a_listener_are_told_apart_in_one_way(void **state)
{
    (void)state;
    cannot_be_served("-S", "[tenant a]\nuser=a\n[tenant b]\nprefix=b", "in the same way");
    cannot_be_served("", "[tenant a]\nprefix=a\n[tenant b]", "and tenant b by nothing");
    cannot_be_served("-S", "[tenant a]\nuser=u\n[tenant b]\nuser=u", "f:3: on -l and -p the user");
    cannot_be_served("", "[tenant a]\nprefix=web\n[tenant b]\nprefix=we", "cannot be told from");
    cannot_be_served("", "[tenant a]\nprefix=we\n[tenant b]\nprefix=web", "cannot be told from");
    cannot_be_served("-o ssl_chain_cert=c",
                     "[tenant a]\nlisten=tls:h:1\nprefix=a\n[tenant b]\nlisten=h:1\nprefix=b",
                     "tenant a already has tls:h:1");
}

static void an_identity_that_no_client_could_show_is_refused(void **state)
{
    (void)state;
    cannot_be_served("", "[tenant a]\nuser=a", "nobody is asked to log in");
    cannot_be_served("", "[tenant a]\ncertificate=a", "has no TLS");
    cannot_be_served("-Z -o ssl_chain_cert=c", "[tenant a]\ncertificate=a", "none is asked for");
}

static void metrics_need_an_address_of_their_own(void **state)
{
    (void)state;
    cannot_be_served("-l h -p 9", "[server]\nmetrics=h:9", "the metrics listener already has h:9");
    cannot_be_served("", "[server]\nmetrics=h:9\nadmin=h:9", "cannot both listen on h:9");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tls_is_chosen_for_each_listener),
        cmocka_unit_test(a_socket_takes_the_place_of_the_network),
        cmocka_unit_test(tenants_that_name_one_address_or_none_share_a_listener),
        cmocka_unit_test(the_tenants_of_a_listener_are_told_apart_in_one_way),
        cmocka_unit_test(an_identity_that_no_client_could_show_is_refused),
        cmocka_unit_test(metrics_need_an_address_of_their_own),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
