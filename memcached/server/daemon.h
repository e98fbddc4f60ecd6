/* The flags that affect the process as a whole: -d, -P, -k and -r. */
#pragma once

#include "base/error.h"
#include "memcached/options/settings.h"

/* Call before any thread is started and while still root. Under -d it returns in a child, and the
 * parent exits when that is ready, or with the child's status if it ends first. The caller owes
 * daemon_end. */
bool daemon_begin(const struct settings *settings, struct error *error);
/* For --check: logs what daemon_begin would, and changes nothing. */
void daemon_check(const struct settings *settings);
/* Call once the server listens and has become its user. It logs "ready", and tells any
 * service manager. */
void daemon_ready(const struct settings *settings);
void daemon_end(const struct settings *settings);
