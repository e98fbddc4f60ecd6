#include "base/utf8.h"

#include <stdio.h>
#include <string.h>
#include <utf8proc.h>

enum {
    CHARACTER_BYTES_MAX = 4
};

static bool sets_direction(utf8proc_int32_t point)
{
    return (point >= 0x202a && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
}

/* The bytes of the first character, or 0 if it is not plain. */
static size_t plain_length(const char *text, size_t length)
{
    if (*text >= ' ' && *text <= '~')
        return 1;
    utf8proc_int32_t point;
    const utf8proc_ssize_t taken =
        utf8proc_iterate((const utf8proc_uint8_t *)text, (utf8proc_ssize_t)length, &point);
    if (taken <= 0 || sets_direction(point))
        return 0;
    const utf8proc_category_t category = utf8proc_category(point);
    const bool is_control = category == UTF8PROC_CATEGORY_CC || category == UTF8PROC_CATEGORY_ZL ||
                            category == UTF8PROC_CATEGORY_ZP;
    return is_control ? 0 : (size_t)taken;
}

size_t utf8_valid_length(const char *text, size_t length)
{
    size_t valid = 0;
    while (valid < length) {
        utf8proc_int32_t point;
        const utf8proc_ssize_t taken = utf8proc_iterate((const utf8proc_uint8_t *)text + valid,
                                                        (utf8proc_ssize_t)(length - valid), &point);
        if (taken <= 0)
            break;
        valid += (size_t)taken;
    }
    return valid;
}

bool utf8_is_plain(const char *text, size_t length)
{
    for (size_t at = 0, step; at < length; at += step) {
        step = plain_length(text + at, length - at);
        if (step == 0)
            return false;
    }
    return true;
}

void utf8_escape(char *to, size_t room, const char *from)
{
    size_t used = 0;
    for (const char *end = from + strlen(from); from < end;) {
        const size_t plain = plain_length(from, (size_t)(end - from));
        const size_t needed = plain > 0 ? plain : UTF8_ESCAPE_BYTES;
        if (used + needed >= room)
            break;
        if (plain > 0)
            memcpy(to + used, from, plain);
        else
            snprintf(to + used, needed + 1, "\\x%02x", (unsigned char)*from);
        from += plain > 0 ? plain : 1;
        used += needed;
    }
    to[used] = '\0';
}

void utf8_print(FILE *out, const char *text)
{
    for (const char *end = text + strlen(text); text < end;) {
        const size_t plain = plain_length(text, (size_t)(end - text));
        if (plain > 0)
            fwrite(text, 1, plain, out);
        else
            fprintf(out, "\\x%02x", (unsigned char)*text);
        text += plain > 0 ? plain : 1;
    }
}

static bool continues_character(char byte)
{
    return ((unsigned char)byte & 0xc0) == 0x80;
}

size_t utf8_fit(const char *text, size_t length, size_t most)
{
    if (length <= most)
        return length;
    size_t end = most;
    while (end > 0 && most - end < CHARACTER_BYTES_MAX - 1 && continues_character(text[end]))
        end--;
    return end;
}

size_t utf8_space_length(const char *text)
{
    static const char *const spaces[] = {
        " ", "\t", "\f", "\v", "\x1a", "\u00a0", "\u200b", "\u202f", "\ufeff", NULL,
    };
    if (*text > ' ' && *text <= '~')
        return 0;
    for (const char *const *space = spaces; *space != NULL; space++)
        if (strncmp(text, *space, strlen(*space)) == 0)
            return strlen(*space);
    return 0;
}

char *utf8_fold(const char *text)
{
    utf8proc_uint8_t *folded = NULL;
    utf8proc_map((const utf8proc_uint8_t *)text, 0, &folded,
                 UTF8PROC_NULLTERM | UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT | UTF8PROC_CASEFOLD |
                     UTF8PROC_IGNORE | UTF8PROC_LUMP);
    return (char *)folded;
}
