/* Opens the server's cache in this process, with one thread, for use through driver.h. */
#pragma once

#include "base/error.h"
#include "patches/config/config.h"
#include "proxy-sim/simulator/driver.h"

/* NULL on failure. The config is not needed afterwards. */
struct backend_ctx *local_cache_open(const struct config *config, struct error *error);
/* The same from a config file's text. */
struct backend_ctx *local_cache_open_text(const char *text, struct error *error);
/* One list for tenant 0, with no orphans and with memory to spare for values up to `longest`.
 * `policy` is spelt as in a file. */
struct backend_ctx *local_cache_open_list(enum charge_unit charge, uint64_t budget,
                                          const char *policy, uint64_t longest,
                                          struct error *error);
/* Accepts NULL. */
void local_cache_close(struct backend_ctx *ctx);

struct local_cache_config {
    char text[256];
};

/* The config that local_cache_open_list uses, so that a live server can be given the same. */
struct local_cache_config local_cache_list_config(enum charge_unit charge, uint64_t budget,
                                                  const char *policy, uint64_t longest);
