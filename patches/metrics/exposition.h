/* The server's figures in Prometheus' text format. */
#pragma once

#include <event2/buffer.h>
#include <stdbool.h>

#include "memcached/core/backend.h"
#include "memcached/server/server.h"
#include "patches/config/config.h"

#define EXPOSITION_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* The two parts of the page: the first is for the main thread, and the second for the worker that
 * owns `ctx`. False if out of memory. */
bool exposition_write_server(struct evbuffer *page, struct server *server,
                             const struct config *config, bool is_ready);
bool exposition_write_backend(struct evbuffer *page, struct backend_ctx *ctx);
