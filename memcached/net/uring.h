/* Reads or writes many sockets with one system call, through io_uring. Nothing here blocks, and
 * nothing is under way once a call has returned. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    URING_OPS_MAX = 16
};

struct uring_op {
    int socket;
    char *bytes;
    size_t length;
    size_t moved; /* 0 after any failure; repeat it with an ordinary call to learn which */
};

struct uring;

/* NULL where io_uring is missing, forbidden, or older than Linux 5.18. */
struct uring *uring_open(void);
void uring_close(struct uring *uring);
/* False once a submission has failed. From then on nothing is read or written. */
bool uring_works(const struct uring *uring);

void uring_read(struct uring *uring, struct uring_op *ops, size_t count);
void uring_write(struct uring *uring, struct uring_op *ops, size_t count);
