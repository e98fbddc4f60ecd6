/* Where to listen or connect: host:port, [v6]:port or the path of a socket. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    ADDRESS_NAME_MAX = 256
};

struct address {
    char name[ADDRESS_NAME_MAX]; /* a host, without brackets, or a path */
    uint16_t port;
    bool is_path;
};
