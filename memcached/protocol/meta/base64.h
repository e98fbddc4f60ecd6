/* Keys in base64, as the meta commands take and give them. */
#pragma once

#include <stddef.h>

#include "memcached/core/request.h"

#define BASE64_BYTES(length) (((length) + 2) / 3 * 4)

/* `to` has room for text.length bytes. Returns how many it wrote, or 0 if the text is not base64.
 * Like memcached, it skips what is not in the alphabet and stops after the first padding. */
size_t base64_decode(char *to, struct span text);
/* Returns the end of what it wrote, which is not terminated. */
char *base64_encode(char *to, struct span bytes);
