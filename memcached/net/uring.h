/* Reads or writes many sockets with one system call, through io_uring. Nothing here blocks, and
 * nothing is under way once a call has returned. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    RING_TRANSFERS_MAX = 16
};

struct transfer {
    int socket;
    char *bytes;
    size_t length;
    size_t moved; /* 0 after any kind of failure, which an ordinary call can then name */
};

struct ring;

/* NULL where io_uring is missing, forbidden, or older than Linux 5.18. */
struct ring *ring_open(void);
void ring_close(struct ring *ring);
/* False once the kernel has refused a call. From then on nothing is moved. */
bool ring_works(const struct ring *ring);

void ring_read(struct ring *ring, struct transfer *transfers, size_t count);
void ring_write(struct ring *ring, struct transfer *transfers, size_t count);
