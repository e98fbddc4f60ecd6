/* The value of `bands`: auto, or rows such as 1K:30% 64K:50% max:20%. Private to this folder. */
#pragma once

#include "patches/config/config.h"

/* A field's parser, for a struct band_config. */
bool bands_parse(const char *text, void *plan, struct error *error);
void bands_print(const struct band_config *plan, FILE *out);
/* A field's comparison, for two of them. */
bool bands_are_same(const void *one_plan, const void *other_plan);
