#include "memcached/stats/key_text.h"

#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static bool is_plain_in_url(unsigned char byte)
{
    return isalnum(byte) || byte == '-' || byte == '.' || byte == '_' || byte == '~';
}

static bool is_printable(unsigned char byte)
{
    return byte > ' ' && byte <= '~' && byte != '%';
}

static inline struct key_text encode(struct span key, bool (*is_kept)(unsigned char byte))
{
    static const char digits[] = "0123456789ABCDEF";
    assert(key.length <= KEY_MAX_BYTES);
    struct key_text encoded;
    char *end = encoded.text;
    for (uint32_t i = 0; i < key.length; i++) {
        const unsigned char byte = (unsigned char)key.bytes[i];
        if (is_kept(byte)) {
            *end++ = (char)byte;
        } else {
            *end++ = '%';
            *end++ = digits[byte / 16];
            *end++ = digits[byte % 16];
        }
    }
    *end = '\0';
    return encoded;
}

struct key_text key_encode(struct span key)
{
    return encode(key, is_plain_in_url);
}

struct key_text key_encode_unprintable(struct span key)
{
    return encode(key, is_printable);
}

bool key_fits_on_a_line(struct span key)
{
    for (uint32_t i = 0; i < key.length; i++) {
        const char byte = key.bytes[i];
        if (byte == ' ' || byte == '\r' || byte == '\n' || byte == '\0')
            return false;
    }
    return true;
}

struct key_text key_show(struct span key)
{
    assert(key.length <= KEY_MAX_BYTES);
    struct key_text shown;
    memcpy(shown.text, key.bytes, key.length);
    shown.text[key.length] = '\0';
    return key_fits_on_a_line(key) ? shown : key_encode(key);
}

size_t percent_decode(char *to, struct span text)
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
