/* Names that people type: which are allowed, and which was meant by a wrong one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/error.h"

enum {
    NAME_BYTES_MAX = 64
};

/* A name must fit in a statistic's name and in a key: one word, with no colon. */
bool name_check(const char *name, struct error *error);

/* Start with {.wrong = ...}, offer each right name, then read `nearest`. */
struct name_search {
    const char *wrong;
    const char *nearest; /* NULL until one is offered */
    size_t distance;     /* in typing mistakes, whatever the letter case */
};

void name_offer(struct name_search *search, const char *right);
/* Whether `nearest` is close enough to have been meant. */
bool name_is_near(const struct name_search *search);

/* "a, b or c", for a message. Start it zeroed. */
struct name_list {
    char text[400];
};

void name_list_add(struct name_list *list, const char *name, bool is_last);

/* Finds `text` among `choices`, which NULL ends, in any letter case. The error lists them. */
bool name_choose(const char *text, const char *const *choices, unsigned *index,
                 struct error *error);
