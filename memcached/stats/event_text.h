/* The lines that `watch` sends, in memcached's format. */
#pragma once

#include <stdbool.h>

#include "memcached/core/backend.h"
#include "memcached/stats/key_text.h"

struct event_text {
    char text[sizeof(struct key_text) + 160];
};

struct event_text event_of_lookup(int socket, const struct request *request,
                                  const struct result *result);
struct event_text event_of_write(int socket, const struct request *request,
                                 const struct result *result);
struct event_text event_of_deletion(const struct request *request, const struct result *result);
struct event_text event_of_eviction(const struct item_info *item_info);
struct event_text event_of_connection(int socket, bool is_new);
