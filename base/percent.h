/* The %XX of URLs. */
#pragma once

#include <ctype.h>
#include <stdlib.h>

#include "base/span.h"

/* Turns each %XX into its byte, and returns the length written. `to` has room for the text, and may
 * be the text itself. */
static inline size_t percent_decode(char *to, struct span text)
{
    size_t length = 0;
    for (const char *from = text.bytes, *end = from + text.length; from < end; from++) {
        char byte = *from;
        if (byte == '%' && end - from > 2 && isxdigit((unsigned char)from[1]) &&
            isxdigit((unsigned char)from[2])) {
            byte = (char)strtoul((char[]){from[1], from[2], '\0'}, NULL, 16);
            from += 2;
        }
        to[length++] = byte;
    }
    return length;
}
