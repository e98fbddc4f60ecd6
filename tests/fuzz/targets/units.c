/* One value, as a flag or a file may give it, read as each kind of quantity and as addresses. */
#include "base/units.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/address.h"
#include "tests/fuzz/harness/target.h"

typedef bool count_parser(const char *text, uint64_t *count, struct error *error);

/* What is shown is rounded, but must read back as nearly the same. */
static void try_count(const char *text, count_parser *parse, struct units_text (*show)(uint64_t))
{
    struct error error = {""};
    uint64_t count;
    uint64_t again;
    if (!check_error(parse(text, &count, &error), &error) || count > UINT64_MAX / 2)
        return;
    if (!parse(show(count).text, &again, &error))
        fuzz_fail("%s", error.message);
    REQUIRE(fabs((double)again - (double)count) <= (double)count / 100);
}

static void try_others(const char *text)
{
    struct error error = {""};
    uint64_t number;
    double real;
    bool on;
    check_error(units_parse_number(text, &number, &error), &error);
    check_error(units_parse_switch(text, &on, &error), &error);
    if (check_error(units_parse_real(text, &real, &error), &error))
        REQUIRE(isfinite(real) && real >= 0);
    if (check_error(units_parse_percent(text, &real, &error), &error))
        REQUIRE(real >= 0 && real <= 100);
}

static void try_addresses(const char *text)
{
    struct error error = {""};
    struct address *addresses;
    size_t count;
    if (!check_error(address_parse_list(text, 1, &addresses, &count, &error), &error))
        return;
    for (const struct address *address = addresses; address < addresses + count; address++) {
        if (address->is_path)
            continue;
        struct address again;
        if (!address_parse(address_format(address).text, 1, &again, &error))
            fuzz_fail("%s", error.message);
        REQUIRE(strcmp(again.name, address->name) == 0 && again.port == address->port);
        REQUIRE(address_collides(address, addresses) == address_collides(addresses, address));
    }
    free(addresses);
}

void fuzz(struct span input)
{
    char *text = strndup(input.bytes, input.length);
    REQUIRE(text != NULL);
    try_count(text, units_parse_size, units_size);
    try_count(text, units_parse_duration, units_duration);
    try_others(text);
    try_addresses(text);
    free(text);
}
