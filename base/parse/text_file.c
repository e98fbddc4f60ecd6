#include "base/parse/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/utf8.h"

enum {
    /* The most bytes of UTF-8 that one byte of another encoding becomes. */
    UTF8_GROWTH = 3
};

struct encoding {
    const char *name;
    const char *mark;
    size_t mark_length;
};

/* The encoding that the first bytes show. Its `name` is NULL if they show none. */
static struct encoding evident_encoding(const char *bytes, size_t length)
{
    static const struct encoding marked[] = {
        {"UTF-8", "\xef\xbb\xbf", 3},    {"UTF-32LE", "\xff\xfe\0\0", 4},
        {"UTF-32BE", "\0\0\xfe\xff", 4}, {"UTF-16LE", "\xff\xfe", 2},
        {"UTF-16BE", "\xfe\xff", 2},     {0},
    };
    for (const struct encoding *encoding = marked; encoding->name != NULL; encoding++)
        if (length >= encoding->mark_length &&
            memcmp(bytes, encoding->mark, encoding->mark_length) == 0)
            return *encoding;
    /* Without a byte-order mark, UTF-16 shows by the zero byte in its first character. */
    if (length >= 2 && length % 2 == 0 && (bytes[0] == '\0') != (bytes[1] == '\0'))
        return (struct encoding){.name = bytes[0] == '\0' ? "UTF-16BE" : "UTF-16LE"};
    return (struct encoding){0};
}

/* Writes as much as is valid to `text`, and its length to *written. */
static bool convert(const char *encoding, const char *bytes, size_t length, char *text,
                    size_t *written)
{
    *written = 0;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    char *from = (char *)bytes;
    char *to = text;
    size_t room = length * UTF8_GROWTH;
    iconv(converter, &from, &length, &to, &room);
    iconv_close(converter);
    /* iconv lets through numbers beyond Unicode's last. */
    *written = utf8_valid_length(text, (size_t)(to - text));
    return length == 0 && text + *written == to;
}

/* Stops at the first NUL, and returns the number of the line that it is on. */
static unsigned unify_line_ends(char *text)
{
    unsigned line = 1;
    char *to = text;
    for (const char *from = text; *from != '\0'; from++) {
        if (*from == '\r' && from[1] == '\n')
            continue;
        *to = *from;
        if (*to == '\r')
            *to = '\n';
        line += *to++ == '\n';
    }
    *to = '\0';
    return line;
}

char *text_file_decode(const char *path, const void *bytes, size_t length, struct error *error)
{
    char *text = malloc(length * UTF8_GROWTH + 1);
    if (text == NULL) {
        error_set(error, "%s: out of memory", path);
        return NULL;
    }
    const struct encoding encoding = evident_encoding(bytes, length);
    size_t written;
    bool is_text;
    if (encoding.name != NULL)
        is_text = convert(encoding.name, (const char *)bytes + encoding.mark_length,
                          length - encoding.mark_length, text, &written);
    else
        is_text = convert("UTF-8", bytes, length, text, &written) ||
                  convert("WINDOWS-1252", bytes, length, text, &written);
    text[written] = '\0';
    is_text = is_text && strlen(text) == written;

    const unsigned line = unify_line_ends(text);
    if (is_text)
        return text;
    error_set(error, "%s:%u: this is not text; save the file as UTF-8", path, line);
    free(text);
    return NULL;
}

struct text_units text_file_units(const char *bytes, size_t length)
{
    const char *name = evident_encoding(bytes, length).name;
    if (name == NULL || strcmp(name, "UTF-8") == 0)
        return (struct text_units){.width = 1};
    return (struct text_units){strstr(name, "16") != NULL ? 2 : 4, strstr(name, "BE") != NULL};
}

static void forget(char *bytes, size_t length)
{
    explicit_bzero(bytes, length); /* it may have held passwords */
    free(bytes);
}

/* Reads rather than asks for the size, so that a pipe works too. */
static char *read_stream(FILE *file, const char *path, size_t max_bytes, size_t *length,
                         struct error *error)
{
    char *bytes = malloc(max_bytes + 1);
    if (bytes == NULL) {
        error_set(error, "%s: out of memory", path);
        return NULL;
    }
    *length = fread(bytes, 1, max_bytes + 1, file);
    if (ferror(file))
        error_set(error, "%s: cannot read: %s", path, strerror(errno));
    else if (*length > max_bytes)
        error_set(error, "%s: longer than the limit of %zu bytes", path, max_bytes);
    else
        return bytes;
    forget(bytes, *length);
    return NULL;
}

char *text_file_read_bytes(const char *path, size_t max_bytes, size_t *length, struct error *error)
{
    FILE *file = fopen(path, "rbe");
    if (file == NULL) {
        error_set(error, "%s: cannot open: %s", path, strerror(errno));
        return NULL;
    }
    char *bytes = read_stream(file, path, max_bytes, length, error);
    fclose(file);
    return bytes;
}

char *text_file_read(const char *path, size_t max_bytes, struct error *error)
{
    size_t length;
    char *bytes = text_file_read_bytes(path, max_bytes, &length, error);
    if (bytes == NULL)
        return NULL;
    char *text = text_file_decode(path, bytes, length, error);
    forget(bytes, length);
    return text;
}
