/* An error message, passed up to the caller that can show it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* What every program exits with. */
enum exit_status {
    EXIT_DONE = 0,
    EXIT_FAILED = 1,
    EXIT_BAD_INPUT = 2,
};

/* One line of plain text, whatever it quotes. */
struct error {
    char message[512];
};

/* Both return false, so that a caller can write `return error_set(...)`. */
bool error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Puts "PLACE: " before the message. */
bool error_prefix(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

enum {
    EXCERPT_BYTES = 80
};

/* What a message quotes of a text that may be long: whole characters, and "..." for the rest. */
struct excerpt {
    char text[EXCERPT_BYTES + sizeof "..."];
};

struct excerpt excerpt(const char *text);
struct excerpt excerpt_of_bytes(const char *bytes, size_t length);
