/* The binary protocol, with SASL. */
#include "memcached/protocol/binary/command.h"
#include "tests/fuzz/harness/conversation.h"
#include "tests/fuzz/harness/target.h"

static bool begins_packet(uint8_t first)
{
    return first == BINARY_REQUEST_MAGIC;
}

void fuzz(struct span input)
{
    fuzz_conversation(input, begins_packet);
}
