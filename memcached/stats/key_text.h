/* A key as dumps and `watch` print it. */
#pragma once

#include "memcached/core/request.h"

/* Returned by value, so that `key_encode(key).text` can be an argument of printf. */
struct key_text {
    char text[3 * KEY_MAX_BYTES + 1];
};

/* As in a URL: all but letters, digits and -._~ become %XX. */
struct key_text key_encode(struct span key);
/* The same for only %, the space and what is not printable ASCII. */
struct key_text key_encode_unprintable(struct span key);
/* Whether a text command could name the key: it has no space, line end or zero byte. */
bool key_fits_on_a_line(struct span key);
/* Unchanged if a text command could name the key, and otherwise encoded: a line end in a key could
 * make it pass for another line of the reply. */
struct key_text key_show(struct span key);

/* Turns each %XX into its byte, and returns the length written. `to` has room for the text, and may
 * be the text itself. */
size_t percent_decode(char *to, struct span text);
