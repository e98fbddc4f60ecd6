/*
 * Fakes of the system calls that a target uses, put in place by the linker's
 * --wrap: a clock that stands still, secrets that are always the same, one file, no log and no
 * network.
 */
#pragma once

#include "memcached/core/request.h"

/* Between these, to open another file for reading is a failure. */
void fake_sys_enter(void);
void fake_sys_leave(void);

/* Sets the clock to this long after its start. */
void fake_sys_set_time(unsigned seconds);
/* Puts it a second ahead of that, for the rest of this input. */
void fake_sys_skip_second(void);
/* Gives the one file this content, which must last while it is read, and returns its path. */
const char *fake_sys_file(struct span content);
