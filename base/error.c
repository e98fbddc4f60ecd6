#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/utf8.h"

bool error_set(struct error *error, const char *format, ...)
{
    /* Longer than the message, so that the cut is made below, between characters. */
    char raw[sizeof error->message + UTF8_ESCAPE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    utf8_escape(error->message, sizeof error->message, raw);
    return false;
}

bool error_prefix(struct error *error, const char *format, ...)
{
    const struct error cause = *error;
    char place[sizeof error->message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(place, sizeof place, format, arguments);
    va_end(arguments);
    return error_set(error, "%s: %s", place, cause.message);
}

struct excerpt excerpt_of_bytes(const char *bytes, size_t length)
{
    const size_t shown = utf8_fit(bytes, length, EXCERPT_BYTES);
    struct excerpt result;
    snprintf(result.text, sizeof result.text, "%.*s%s", (int)shown, bytes,
             shown < length ? "..." : "");
    return result;
}

struct excerpt excerpt(const char *text)
{
    return excerpt_of_bytes(text, strnlen(text, EXCERPT_BYTES + 1));
}
