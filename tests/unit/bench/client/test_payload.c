#include "bench/client/payload.h"

#include "tests/unit/checks.h"

static char value[40000];

static void a_value_of_any_length_passes_under_its_own_key(void **state)
{
    (void)state;
    for (uint32_t length = 0; length <= sizeof value; length += 1 + length / 9) {
        assert_ptr_equal(payload_write(value, SPAN("key"), length), value + length);
        assert_true(payload_matches(SPAN("key"), (struct span){value, length}));
    }
}

static void a_value_that_is_cut_or_under_another_key_fails(void **state)
{
    (void)state;
    payload_write(value, SPAN("key"), 100);
    assert_false(payload_matches(SPAN("key"), (struct span){value, 99}));
    assert_false(payload_matches(SPAN("kez"), (struct span){value, 100}));
}

static void one_changed_bit_anywhere_fails(void **state)
{
    (void)state;
    payload_write(value, SPAN("key"), sizeof value);
    for (size_t i = 0; i < sizeof value; i += 199) {
        value[i] ^= 1;
        assert_false(payload_matches(SPAN("key"), (struct span){value, sizeof value}));
        value[i] ^= 1;
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_value_of_any_length_passes_under_its_own_key),
        cmocka_unit_test(a_value_that_is_cut_or_under_another_key_fails),
        cmocka_unit_test(one_changed_bit_anywhere_fails),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
