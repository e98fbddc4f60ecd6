/* The parsers of memcached's text protocol, which has the classic, meta and admin commands. */
#pragma once

#include "memcached/protocol/dispatch.h"

extern const struct protocol text_protocol;
/* For a session that has yet to log in. It switches to text_protocol once a password is accepted.
 */
extern const struct protocol text_login_protocol;
