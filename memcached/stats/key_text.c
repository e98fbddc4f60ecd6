#include "memcached/stats/key_text.h"

#include <assert.h>
#include <ctype.h>
#include <string.h>

struct key_text key_encode(struct span key)
{
    static const char digits[] = "0123456789ABCDEF";
    assert(key.length <= KEY_MAX_BYTES);
    struct key_text encoded;
    char *end = encoded.text;
    for (uint32_t i = 0; i < key.length; i++) {
        const unsigned char byte = (unsigned char)key.bytes[i];
        if (isalnum(byte) || byte == '-' || byte == '.' || byte == '_' || byte == '~') {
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

struct key_text key_show(struct span key)
{
    assert(key.length <= KEY_MAX_BYTES);
    struct key_text shown;
    memcpy(shown.text, key.bytes, key.length);
    shown.text[key.length] = '\0';
    return strcspn(shown.text, " \r\n") == key.length ? shown : key_encode(key);
}
