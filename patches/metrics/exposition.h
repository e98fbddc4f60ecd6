/* The server's figures in Prometheus' text format. */
#pragma once

#include <event2/buffer.h>
#include <stdbool.h>

#include "memcached/server/server.h"
#include "patches/config/config.h"

#define EXPOSITION_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* Only for the main thread, which waits while a worker asks the backend. False if out of memory. */
bool exposition_write(struct evbuffer *page, struct server *server, const struct config *config);
