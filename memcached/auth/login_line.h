/* The syntax of a USER:PASSWORD line. A password may hold any character, so what looks like
 * spacing or quoting may be part of it, and a line has two readings. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "memcached/core/request.h"

enum login_kind {
    LOGIN_TEXT, /* a space ends a user or a password */
    LOGIN_SASL, /* both may hold spaces */
};

struct login {
    struct span user, password;
};

struct login_line {
    struct login written; /* all before the first colon, and all after it */
    struct login trimmed; /* without outer space, or a comment that cannot be the password's */
    struct login meant;   /* without quotes either */
    const char *warning;  /* why the line may not do what was intended, or NULL */
};

/* Whether the text protocol can send this login, which it cannot if there is a space in it. */
bool login_fits_text(struct login login);

/* Whether the line is empty or only a comment. */
bool login_line_is_blank(const char *source, enum login_kind kind);
/* The result points into `source`. The error gives only the cause, and never quotes the line. */
bool login_line_parse(const char *source, enum login_kind kind, struct login_line *line,
                      struct error *error);
