/* Splits a setting's value into its words. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

#define WORDS_SPACES " \t"

enum {
    WORDS_MAX = 64,
    WORD_BYTES_MAX = 96,
};

struct words {
    char word[WORDS_MAX][WORD_BYTES_MAX + 1];
    size_t count;
};

/* Fails if there is no word, or more than `most`. */
bool words_split(const char *text, const char *separators, size_t most, struct words *words,
                 struct error *error);
