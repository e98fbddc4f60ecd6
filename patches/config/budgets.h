/* Resolves memory and budgets, each of which may follow from the other. Private to this folder. */
#pragma once

#include "base/parse/ini.h"
#include "patches/config/config.h"

/* The config has its charge and its tenants, in the order of the file's sections. Unless
 * `memory_is_set`, its memory is just the default, which the budgets may replace. */
bool budgets_resolve(struct config *config, const struct ini *file, bool memory_is_set,
                     struct error *error);
