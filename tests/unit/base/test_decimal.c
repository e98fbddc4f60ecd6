#include <inttypes.h>
#include <stdio.h>

#include "base/decimal.h"
#include "tests/unit/checks.h"

static void numbers_are_written_as_printf_does(void **state)
{
    (void)state;
    uint64_t power = 1;
    for (unsigned digits = 1; digits <= DECIMAL_MAX_BYTES; digits++, power *= 10) {
        const uint64_t numbers[] = {power - 1, power, UINT64_MAX / power};
        for (size_t i = 0; i < LENGTH_OF(numbers); i++) {
            char expected[DECIMAL_MAX_BYTES + 1];
            char written[DECIMAL_MAX_BYTES + 1];
            snprintf(expected, sizeof expected, "%" PRIu64, numbers[i]);
            *decimal_write(written, numbers[i]) = '\0';
            assert_string_equal(written, expected);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_are_written_as_printf_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
