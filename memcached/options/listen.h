/* The addresses of -l, in all the forms that memcached takes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/address.h"
#include "base/error.h"
#include "memcached/options/settings.h"

#define LISTEN_VARIABLE "MCDOS_LISTEN"

/* Gives each address once, and loopback if there is no -l. On success the caller frees them. */
bool listen_parse(const struct settings *settings, struct address **addresses, size_t *count,
                  struct error *error);
/* Logs what has no effect in it. */
void listen_log_notices(const struct settings *settings);
