/* The server's cache, in this process and with one thread, for proxy-sim/simulator/driver.h to
 * play. */
#pragma once

#include "base/error.h"
#include "patches/config/config.h"
#include "proxy-sim/simulator/driver.h"

/* NULL on failure. The deployment is not needed afterwards. */
struct backend_ctx *local_cache_open(const struct config *config, struct error *error);
/* One list for tenant 0, with no orphans and with memory to spare for values up to `longest`.
 * `policy` is spelt as in a file. */
struct backend_ctx *local_cache_open_list(enum charge_unit charge, uint64_t budget,
                                          const char *policy, uint64_t longest,
                                          struct error *error);
/* Takes NULL too. */
void local_cache_close(struct backend_ctx *ctx);

struct local_cache_config {
    char text[256];
};

/* The file that local_cache_open_list reads, with which a live server is the same cache. */
struct local_cache_config local_cache_list_config(enum charge_unit charge, uint64_t budget,
                                                  const char *policy, uint64_t longest);
