/* A client's file of credentials: one line, USER:PASSWORD. */
#pragma once

#include "base/error.h"

enum {
    LOGIN_BYTES_MAX = 512,
    LOGINS_MAX = 2, /* the line as written, and trimmed */
};

/* Gives the logins to try in turn, each as the text protocol sends it: "USER PASSWORD". */
bool login_file_read(const char *path, char logins[LOGINS_MAX][LOGIN_BYTES_MAX], unsigned *count,
                     struct error *error);
