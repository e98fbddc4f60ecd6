/* Quantities as people write them. A parser's error quotes the text and shows a right form. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

#define KIB (UINT64_C(1) << 10)
#define MIB (UINT64_C(1) << 20)
#define GIB (UINT64_C(1) << 30)
#define TIB (UINT64_C(1) << 40)

static inline uint64_t smaller(uint64_t one, uint64_t other)
{
    return one < other ? one : other;
}

/* 1000000, 1_000_000 or 1e6. */
bool units_parse_number(const char *text, uint64_t *number, struct error *error);
/* 0.75 or 1e-3; finite and not negative. */
bool units_parse_real(const char *text, double *real, struct error *error);
/* 4096, 64K, 1.5G, 256MB or 256 MiB, all powers of 1024, rounded down to a byte. */
bool units_parse_size(const char *text, uint64_t *bytes, struct error *error);
/* 250us, 5ms, 2s, 10m (or 10min), 1h or 7d. Only 0 may go without a unit. */
bool units_parse_duration(const char *text, uint64_t *ns, struct error *error);
/* From 0% to 100%: "25%" gives 25. */
bool units_parse_percent(const char *text, double *percent, struct error *error);
/* yes/no, on/off or true/false. */
bool units_parse_switch(const char *text, bool *on, struct error *error);

/* Returned by value, so that `units_size(n).text` can be an argument of printf. */
struct units_text {
    char text[32];
};

/* For people: 100, 64K, 1.5G; rounded to two decimals. */
struct units_text units_size(uint64_t bytes);
struct units_text units_duration(uint64_t ns);
