/* memcached's text protocol, with the classic and the meta commands. */
#pragma once

#include "memcached/protocol/dispatch.h"

extern const struct protocol text_protocol;
/* For an anonymous session. It gives way to the above once a password has been accepted. */
extern const struct protocol text_login_protocol;
