/* The binary protocol, with SASL. */
#include "memcached/protocol/binary/command.h"
#include "tests/fuzz/rig/conversation.h"
#include "tests/fuzz/rig/target.h"

static bool begins_packet(uint8_t first)
{
    return first == BINARY_REQUEST_MAGIC;
}

void fuzz(struct span input)
{
    converse(input, begins_packet);
}
