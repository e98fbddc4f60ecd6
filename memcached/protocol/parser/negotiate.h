/* Which protocol a connection speaks. */
#pragma once

#include "memcached/protocol/dispatch.h"

/* What a new session starts with. At the first byte it puts the protocol that -B, the session's
 * gate and that byte call for in its own place. */
extern const struct protocol negotiating_protocol;
