/*
 * Sends an input to two new servers, whole to one and in pieces to the other, and requires the same
 * replies. The input is the kind of server, the cuts, and then one script for each connection, with
 * \xfe\xfc between. A script is a listener, the seconds that pass first, and the bytes to send.
 */
#pragma once

#include "memcached/core/request.h"

struct fuzz_server;

/* Skips the scripts whose first byte is not wanted, so that each target fuzzes one parser. */
void fuzz_conversation(struct span input, bool (*is_wanted)(uint8_t first));
/* Sends the input only in pieces, to a server whose replies may depend on its timing. */
void fuzz_conversation_once(struct span input, struct fuzz_server *(*open_server)(unsigned kind));
