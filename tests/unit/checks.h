/* cmocka, and checks for code that explains its failures. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "base/error.h"

#define LENGTH_OF(array) (sizeof(array) / sizeof *(array))

static inline void check_contains(const char *text, const char *part)
{
    if (strstr(text, part) == NULL)
        fail_msg("expected <%s> in <%s>", part, text);
}

static inline void check_accepted(bool accepted, const struct error *error)
{
    if (!accepted)
        fail_msg("refused: %s", error->message);
}

static inline void check_refused(bool accepted, const struct error *error, const char *cause)
{
    if (accepted)
        fail_msg("accepted, but expected <%s>", cause);
    check_contains(error->message, cause);
}
