/*
 * Slows the guessing of passwords.
 *
 * Failed logins use up an allowance, which comes back with time. While it is used up, a login waits
 * for a second before its password is checked. The right password waits too: if only refusals were
 * late, a guesser would take silence for a refusal, and go on to a new connection.
 *
 * An address and user that have logged in before have an allowance of their own, so guesses from
 * elsewhere or at other users do not delay them. All the rest share one, so a guesser gains nothing
 * by changing address or user, and takes no memory. Any thread may call these, under no lock.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/span.h"

enum {
    LOGIN_KNOWN_CLIENTS = 4096
};

/* An allowance is held as the time at which it will be whole again. */
struct login_limit {
    uint64_t seed; /* set it to a secret, and the rest to zero */
    _Atomic uint64_t shared_allowance;
    struct known_client {
        _Atomic uint64_t id;
        _Atomic uint64_t allowance;
    } known[LOGIN_KNOWN_CLIENTS];
};

/* One connection's login, from its first message to its outcome. Start it zeroed. */
struct login_attempt {
    uint64_t client;   /* a hash of the address and the user */
    uint64_t since_ns; /* when it began to wait; 0 if it has not */
};

uint64_t login_client_id(const struct login_limit *limit, int socket, struct span user);
/* Call before each message of a login is checked. Returns 0 if it may be checked now, and otherwise
 * how long to wait before asking again. */
uint64_t login_wait_ns(struct login_limit *limit, struct login_attempt *attempt, uint64_t now_ns);
/* Records the outcome, and clears the attempt. */
void login_end(struct login_limit *limit, struct login_attempt *attempt, bool admitted,
               uint64_t now_ns);
