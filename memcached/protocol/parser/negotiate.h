/* Which protocol a connection speaks. */
#pragma once

#include "memcached/protocol/dispatch.h"

/* A new session starts with this. At the first byte of input it replaces itself with a real
 * protocol, chosen by that byte, by -B and by whether the session has to log in. */
extern const struct protocol negotiating_protocol;
