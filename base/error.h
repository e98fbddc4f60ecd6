/* A failure's explanation, carried up to whoever can show it. */
#pragma once

#include <stdbool.h>

/* What every program exits with. */
enum exit_status {
    EXIT_DONE = 0,
    EXIT_FAILED = 1,
    EXIT_BAD_INPUT = 2,
};

struct error {
    char message[512];
};

/* Both return false, so that a caller can write `return error_set(...)`. */
bool error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Puts "PLACE: " before the message. */
bool error_prefix(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
