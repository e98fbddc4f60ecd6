/* A key as listings and watchers show it. */
#pragma once

#include "memcached/core/request.h"

/* Returned by value, so that `key_encode(key).text` can be an argument of printf. */
struct key_text {
    char text[3 * KEY_MAX_BYTES + 1];
};

/* As in a URL: all but letters, digits and -._~ become %XX. */
struct key_text key_encode(struct span key);
/* Leaves alone whatever a text command can name, and encodes any other key, such as one with a line
 * end in it, which could otherwise pass for a line of the reply. */
struct key_text key_show(struct span key);
