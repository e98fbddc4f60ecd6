/*
 * Sends an input to two new servers, whole to one and in pieces to the other, and requires the same
 * replies. The input is the kind of server, the cuts, and then one script for each connection, with
 * \xfe\xfc between. A script is a listener, the seconds that pass first, and the bytes to send.
 */
#pragma once

#include "memcached/core/request.h"

/* Skips the scripts whose first byte is not wanted, so that each target fuzzes one parser. */
void fuzz_conversation(struct span input, bool (*is_wanted)(uint8_t first));
