/*
 * Plays an input to two new servers, whole to one and in pieces to the other, and requires the
 * same replies. The input is the kind of site, the cuts, and then calls with \xfe\xfc between.
 * A call is one connection: its door, the seconds that pass before it, and what the client sends.
 */
#pragma once

#include "memcached/core/request.h"

/* Passes over the calls whose first byte is not for this target, which keeps it to its parser. */
void fuzz_conversation(struct span input, bool (*is_wanted)(uint8_t first));
