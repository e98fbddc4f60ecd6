/* What can be known of a start without listening. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "patches/config/config.h"

/* Logs a warning if the server would outgrow the memory that it may use here. */
void check_memory(const struct config *config);

/* For --check: tries all that a start would, but binds nothing and changes no file. It may give up
 * root, as a start does. What would not stop a start is logged. */
bool check_start(const struct config *config, struct error *error);
