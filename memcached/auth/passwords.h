/* A file of USER:PASSWORD lines. Only digests of it stay in memory. */
#pragma once

#include <stdbool.h>

#include "base/error.h"
#include "memcached/auth/login_line.h"
#include "memcached/core/request.h"

struct passwords;

/* NULL on failure. No error or warning quotes the file. */
struct passwords *passwords_read(const char *path, enum login_kind kind, struct error *error);
/* Takes NULL too. */
void passwords_free(struct passwords *passwords);

/* Its time depends on neither whether the user exists nor how much of the password is right. */
bool passwords_match(const struct passwords *passwords, struct span user, struct span password);
